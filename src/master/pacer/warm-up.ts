// Runs a pacer against a made-up client in private memory, so that V8 has compiled it before the first release.
import { RecordFifo } from '../../fifo/records.js';
import { SWITCH_STATUS } from '../../nvs/layout.js';
import { SchedulerEnd } from '../../nvs/scheduler-end.js';
import { Instant } from '../../os/clock.js';
import { Board } from '../../protocol/board.js';
import { Channel } from '../../protocol/channel.js';
import { Gate } from '../../protocol/gate.js';
import {
  ANNOUNCEMENT,
  ANSWER,
  channelBytes,
  FENCE,
  HISTORY_ENTRY_WORDS,
  HISTORY_FRAMES,
  LINE_WORDS,
  PACER_BELL,
  STATUS,
} from '../../protocol/layout.js';
import { OP, type StepPlan } from '../../protocol/plan.js';
import { type PacerSetup, SIGNALS } from './messages.js';
import { Pacer } from './pacer.js';

const MOST_NS = 45_000_000;
const PERIOD_NS = 10_000;
const TRACE_BYTES = 4096;
/** The blocks after the board's first and two doorbells. */
const [FRAME_AT, MASTER_AT, STATUS_AT, OPENING, CLOSING, STREAM, HISTORY] = [3, 4, 5, 6, 7, 8, 9].map(
  (block) => block * LINE_WORDS,
);
const WORDS = HISTORY + HISTORY_FRAMES * HISTORY_ENTRY_WORDS;

export function warmUp(real: PacerSetup): void {
  const steps: StepPlan[] = [
    { op: OP.log, subject: 0, isEnd: false },
    { op: OP.signal, at: OPENING, sites: 1 },
    { op: OP.wait, at: CLOSING, history: HISTORY },
    { op: OP.wait, at: CLOSING, history: HISTORY, site: CLOSING + FENCE.sites },
    { op: OP.log, subject: 0, isEnd: true },
  ];
  const master = {
    hyperepoch: 0,
    scheduleId: 0,
    hyperepochId: 0,
    name: '',
    periodNs: PERIOD_NS,
    frameAt: FRAME_AT,
    lanes: [{ core: 0, statusAt: MASTER_AT, steps }],
  };
  const trace = new RecordFifo(TRACE_BYTES, { prefixBytes: 4 });
  const signals = new Int32Array(new SharedArrayBuffer(4 * SIGNALS.words));
  const { frames, overrunPolicy } = real.rules;
  // Through the copy that the real one came by, which gives its objects the same shapes.
  const setup: PacerSetup = structuredClone({
    ...real,
    plan: {
      board: { runId: '', words: WORDS, doorbells: 2 },
      hyperepochs: [
        {
          master,
          clients: [0],
          windowClients: [],
          streams: [STREAM],
          latestOffsetNs: 0,
          framesAhead: 8,
          needsMaster: false,
          phaseNs: 0,
          tracesEnd: false,
          followsOthers: false,
        },
      ],
      masterTraceBytes: TRACE_BYTES,
      gateway: undefined,
    },
    rules: {
      ...real.rules,
      frames: frames && 1e9,
      durationNs: undefined,
      overrunPolicy: overrunPolicy === 'abort' ? 'skip' : overrunPolicy,
    },
    clients: real.clients.slice(0, 1).map((rules) => ({
      ...rules,
      client: 0,
      timeoutNs: rules.timeoutNs && 1e9,
      domains: rules.isOptional ? [master] : [],
      statuses: [STATUS_AT],
      rivals: [MASTER_AT],
    })),
    boardFd: 0,
    gatewayFifo: undefined,
    signals,
    traceMemory: trace.memory,
  });
  const buffers = [new ArrayBuffer(4 * WORDS), new ArrayBuffer(channelBytes(TRACE_BYTES))];
  const pacer = new Pacer(setup, {
    map: (fd) => ({ buffer: buffers[fd], close() {} }),
    receive: () => ({ type: 'stop' }),
    report() {},
  });
  const { words, doorbells } = new Board(buffers[0], setup.plan.board);
  const { requests, responses } = new Channel(buffers[1], 0, TRACE_BYTES);
  const nvs = new SchedulerEnd(requests, responses);
  pacer.advance();
  pacer.obey({
    type: 'attach',
    client: 0,
    life: 1,
    fd: 1,
    traceBytes: TRACE_BYTES,
    threads: [{ bell: 1, parts: [{ hyperepoch: 0, statusAt: STATUS_AT }] }],
  });
  pacer.obey({ type: 'start', hyperepochs: [0] });

  const gate = new Gate(words, FRAME_AT);
  let rounds = 0;
  const [now, release] = [new Instant(), new Instant()];
  for (const end = new Instant().readClock().add(MOST_NS); now.isBefore(end) && pacer.advance(); ) {
    // Now and then it really sleeps, until a time that has passed.
    if (++rounds % 64 === 0) doorbells[PACER_BELL].sleep(now);
    doorbells[PACER_BELL].ring();
    pacer.sleep();
    doorbells[1].answer();
    if (rounds % 64 === 1) doorbells[1].sleep(now);
    trace.resetOut();
    words[STATUS_AT + STATUS.since] = rounds % 8 === 0 ? now.readClock().ticks() : 0;
    signals[SIGNALS.heartbeat]++;
    now.readClock();
    for (let left = rounds % 4; left > 0 && nvs.nextSwitch(); left--) runFrame(nvs.request.words);
  }

  function runFrame(request: Int32Array): void {
    const token = request[ANNOUNCEMENT.token];
    if (gate.token !== token) pacer.advance();
    if (gate.token !== token) return;
    for (release.load(request, ANNOUNCEMENT.release); now.readClock().isBefore(release); );
    const closing = HISTORY + HISTORY_ENTRY_WORDS * (token % HISTORY_FRAMES);
    now.store(words, closing + FENCE.time);
    words[closing + FENCE.value] = token;
    words[OPENING + FENCE.sites] = 2 * (token % 2);
    const answer = nvs.response.setSwitchResponse(token, now, SWITCH_STATUS.success, 1).words;
    answer[ANSWER.domain] = 1;
    now.store(answer, ANSWER.end);
    now.store(answer, ANSWER.firstRun);
    nvs.sendResponse();
    if (gate.enter() && token % 16 !== 0) gate.openNext(token);
    words[STATUS_AT + STATUS.doneToken] = token;
  }
}
