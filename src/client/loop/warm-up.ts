// Runs the frame path on a made-up schedule in private memory, so that V8 has compiled it before the first release.
// None of the user's runnables is called.
import { randomBytes } from 'node:crypto';
import { NVS_VERSION, SWITCH_REQUEST, TYPE } from '../../nvs/layout.js';
import { Message } from '../../nvs/message.js';
import { Sender } from '../../nvs/ring.js';
import { Instant } from '../../os/clock.js';
import { sharpenTimers } from '../../os/scheduling.js';
import { Board } from '../../protocol/board.js';
import { Channel } from '../../protocol/channel.js';
import type { ClientSettings } from '../../protocol/control.js';
import { Gate } from '../../protocol/gate.js';
import {
  ANNOUNCEMENT,
  channelBytes,
  FENCE,
  HISTORY_ENTRY_WORDS,
  HISTORY_FRAMES,
  LINE_WORDS,
  ORDER,
  PACER_BELL,
} from '../../protocol/layout.js';
import { type DomainPlan, OP, type StepPlan } from '../../protocol/plan.js';
import { Stall } from '../../runtime/stall.js';
import { takeRarePaths } from '../../v8/rare-paths.js';
import { Registry } from '../registry.js';
import { Executor } from './executor.js';

/** V8 compiles a function after so many calls, so it is frames that count. The time is for a crowded machine. */
const FRAMES = 4000;
const MOST_NS = 250_000_000;
/** In the first frames the release is far enough off for each way of waiting in turn. */
const SLOW_FRAMES = 40;
const SLOW_LEADS_NS = [100_000, 3_200_000, 200_000, 1_000_000, 30_000, 500_000, 3000, 1_000_000];
/** After this one nothing is announced for a while, as before a run begins. */
const IDLE_FRAME = 20;
/** A standstill of this long is ended by a timer. */
const IDLE_MS = 12;
const TRACE_BYTES = 4096;
const BELL = 1;
/** After the board's first block and two doorbells. */
const FIRST_BLOCK = 3;
const BLOCKS_EACH_DOMAIN = 8 + (HISTORY_FRAMES * HISTORY_ENTRY_WORDS) / LINE_WORDS;

function domainOf(hyperepoch: number): DomainPlan {
  const [frameAt, first, second, third, opening, fence, done, stream, history] = Array.from(
    { length: BLOCKS_EACH_DOMAIN },
    (_, i) => LINE_WORDS * (FIRST_BLOCK + BLOCKS_EACH_DOMAIN * hyperepoch + i),
  );
  const wait = (at: number): StepPlan => ({ op: OP.wait, at, site: at + FENCE.sites, peerCore: 0 });
  const signal = (at: number): StepPlan => ({ op: OP.signal, at, sites: 1 });
  const call = (name: string): StepPlan => ({ op: OP.call, subject: 0, name });
  const lane = (statusAt: number, ...steps: StepPlan[]) => ({ core: 0, statusAt, steps });
  return {
    hyperepoch,
    scheduleId: 0,
    hyperepochId: 0,
    name: '',
    periodNs: 400_000,
    frameAt,
    lanes: [
      lane(
        first,
        signal(opening),
        wait(opening),
        { op: OP.gate },
        call('a'),
        call('b'),
        { ...call('c'), stream: 's', operation: 0 },
        { op: OP.issue, at: stream, operation: 0 },
        signal(fence),
      ),
      lane(
        second,
        wait(fence),
        { op: OP.gate },
        { op: OP.until, offsetNs: 1 },
        wait(done),
        { ...call('a'), modulus: 2 },
        call('next'),
        { ...signal(opening), history },
      ),
      lane(
        third,
        ...[
          { op: OP.awaitTicket, at: stream, site: stream + FENCE.sites },
          { op: OP.jobs, subject: 0 },
          signal(done),
          { op: OP.pass, at: stream, sites: 1 },
        ].map((step) => ({ ...step, operation: 0 })),
      ),
    ],
  };
}

function leadNsOf(count: number): number {
  if (count < SLOW_FRAMES) return SLOW_LEADS_NS[count % SLOW_LEADS_NS.length];
  return count % 32 === 0 ? 100_000 : 3000;
}

export function warmUp({ spinNs, coresStayAwake }: ClientSettings, collectsInSlack: boolean): Promise<void> {
  sharpenTimers();
  takeRarePaths();
  const domains = [domainOf(0), domainOf(1)];
  const words = LINE_WORDS * (FIRST_BLOCK + 2 * BLOCKS_EACH_DOMAIN);
  const board = new Board(new ArrayBuffer(4 * words), {
    runId: randomBytes(8).toString('hex'),
    words,
    doorbells: BELL + 1,
  });
  const channel = new Channel(new ArrayBuffer(channelBytes(TRACE_BYTES)), 0, TRACE_BYTES);
  const [sender, message, release, past] = [new Sender(channel.requests), new Message(), new Instant(), new Instant()];
  const end = new Instant().readClock().add(MOST_NS);
  channel.responses.turnFlowControlOff();
  const gates = domains.map(({ frameAt }) => new Gate(board.words, frameAt));
  let count = 0;
  const send = (token: number, order: number): void => {
    message.begin(TYPE.switchDomain, token, release);
    message.words[SWITCH_REQUEST.domainLow] = (count % 2) + 1;
    message.words[ANNOUNCEMENT.frameLow] = 3 * count;
    message.words[ANNOUNCEMENT.token] = token;
    message.words[ANNOUNCEMENT.startNumber] = count >> 3;
    message.words[ANNOUNCEMENT.order] = order;
    release.store(message.words, ANNOUNCEMENT.release);
    sender.send(message);
  };
  /** The two hyperepochs announce each other. Each frame has two queued behind it, which are mostly replaced before they run. */
  const announce = (): void => {
    const gate = gates[++count % 2];
    const token = 4 * count;
    release.readClock().add(leadNsOf(count));
    gate.allow(token + (count % 11 === 0 ? 0 : 1), 1);
    // So that there is a master to wake, or another part to wait for.
    gate.open(token, count % 7 === 0 ? 2 : 1, false);
    if (count % 8 === 0) send(token, ORDER.cancel);
    send(token, ORDER.first);
    if (count > IDLE_FRAME && count % 13 !== 0) for (let i = 1; i <= 2; i++) send(token + i, ORDER.next);
    if (count < SLOW_FRAMES)
      sender.send(message.setRequest({ type: 'getCapsInfo', sequenceTag: 0, version: NVS_VERSION }));
    channel.trace.resetOut();
    board.doorbells[PACER_BELL].answer();
    if (count % 16 === 0) board.doorbells[PACER_BELL].sleep(past);
    if (count % 3 === 0) board.ringAll();
  };
  let lastCount = 0;
  const watchdog = setInterval(() => {
    if (count === lastCount) announce();
    board.doorbells[BELL].ring();
    lastCount = count;
  }, IDLE_MS);
  return new Promise<void>((resolve, reject) => {
    const registry = new Registry('', ['s']);
    const job = (): void => {};
    // Several different functions, so that V8 does not specialise the call for one and have to undo that.
    registry.registerCpuRunnable('a', (info) => void info.sinceReleaseNs());
    registry.registerCpuRunnable('b', () => 0);
    registry.registerSubmitter('c', (stream) => stream.enqueue(job));
    registry.registerCpuRunnable('next', ({ epochIterations }) => {
      if (epochIterations !== 3 * count || count === IDLE_FRAME) return;
      if (count === SLOW_FRAMES) executor.warmUpWaiting();
      if (count < FRAMES && release.isBefore(end)) return announce();
      setImmediate(() => {
        executor.stop();
        resolve();
      });
    });
    registry.addStall(new Stall('', '1ms', job), 'b');
    const settings = {
      pin: false,
      lockMemory: false,
      coresStayAwake,
      blockingLogging: false,
      spinNs: spinNs && Math.min(spinNs, 20_000),
    };
    const executor = new Executor({
      board,
      channel,
      plan: { cores: [], bell: BELL, neighbours: 0, domains },
      settings,
      registry,
      controlFd: -1,
      isElsewhere: () => true,
      onFailure: reject,
    });
    announce();
    executor.watchGarbage(0, collectsInSlack);
    executor.start(true);
  }).finally(() => clearInterval(watchdog));
}
