// First a thread takes each path, since V8 throws compiled code away on reaching one that it has not seen. Then it runs
// frames in rounds, and lets the compiler finish after each, until there is nothing left to compile.
import { types } from 'node:util';
import { releaseFreeMemory } from '../../os/memory.js';
import { sharpenTimers } from '../../os/scheduling.js';
import type { ClientSettings } from '../../protocol/control.js';
import { streamsOf, type ThreadPlan } from '../../protocol/plan.js';
import { Stall } from '../../runtime/stall.js';
import { CALLS_TO_BE_HOT, optimise } from '../../v8/compiling.js';
import { V8Helpers } from '../../v8/helpers.js';
import { takeRarePaths } from '../../v8/rare-paths.js';
import type { CpuRunnable } from '../api.js';
import { Executor } from '../loop/executor.js';
import { Registry, type Spares, ThreadTrace } from '../registry.js';
import { Announcer } from './announcer.js';
import { OWN_BELL } from './plan.js';

/** In the first frames the release is far enough off for each way of waiting in turn. */
const SLOW_FRAMES = 40;
const SLOW_LEADS_NS = [100_000, 3_200_000, 200_000, 1_000_000, 30_000, 500_000, 3000, 1_000_000];
/** After this one nothing is announced for a while, as before a run begins. */
const IDLE_FRAME = 20;
/** V8 has then seen all paths. */
const FIRST_FRAMES = 100;
/** Small functions come first, each by itself. One that is inlined in some callers might otherwise get hot only in the run. */
const STAGES = ['smallSoon', 'allSoon'] as const;
/** With less compiling than this in a round, V8's queue has had room. A stage ends after so many such rounds. */
const QUIET_NS = 2_000_000;
const QUIET_ROUNDS = 12;
/** So many of them must come last, in a row. */
const LAST_QUIET_ROUNDS = 4;
/** V8 queues only eight functions, so a round is short. */
const ROUND_FRAMES = Math.ceil(CALLS_TO_BE_HOT / QUIET_ROUNDS);
const MOST_ROUNDS = 40;
/** A standstill of this long is ended by a timer. */
const IDLE_MS = 12;
/** With a period this long, a thread parks in its slack. */
const PARKING_NS = 3_200_000;

export interface WarmUpSetup {
  settings: ClientSettings;
  collectsInSlack: boolean;
  /** The real ones, which say what paths are needed. None of their runnables is called. */
  plan: ThreadPlan;
  registry: Registry;
}

export async function warmUp(setup: WarmUpSetup): Promise<void> {
  sharpenTimers();
  const helpers = new V8Helpers();
  optimise('nothingYet');
  try {
    takeRarePaths();
    const trace = new ThreadTrace();
    const spares = await setup.registry.makeSpares?.(trace);
    await new WarmUp(setup, helpers, trace, spares).run().finally(spares?.end);
  } finally {
    optimise('asUsual');
    helpers.close();
  }
  releaseFreeMemory();
}

class WarmUp {
  private readonly announcer: Announcer;
  private readonly executor: Executor;
  private readonly parks: boolean;
  private frames = 0;
  private stage = 0;
  private rounds = 0;
  private quietRounds = 0;
  private settle = { resolve(): void {}, reject(_: unknown): void {} };

  constructor(
    { settings, collectsInSlack, plan, registry: real }: WarmUpSetup,
    private readonly helpers: V8Helpers,
    trace: ThreadTrace,
    private readonly spares: Spares | undefined,
  ) {
    const further = spares?.runnables ?? new Map<string, CpuRunnable>();
    this.announcer = new Announcer([...further.keys()], streamsOf(plan.domains).length > 0);
    this.parks = plan.domains.every(({ periodNs }) => periodNs > PARKING_NS);
    const { board, channel, domains } = this.announcer;
    const registry = new Registry(real.client, ['stream'], trace);
    const job = (): void => {};
    const awaits = [...real.runnables.values(), ...real.submitters.values()].some(types.isAsyncFunction);
    // Several different functions, so that V8 does not specialise the call for one and have to undo that.
    registry.registerCpuRunnable('first', (info) => void info.sinceReleaseNs());
    registry.registerCpuRunnable('second', (info) => (awaits && info.epochIterations % 4 < 2 ? Promise.resolve() : 0));
    registry.registerSubmitter('submit', (stream) => stream.enqueue(job));
    for (const [name, runnable] of further) registry.registerCpuRunnable(name, runnable);
    registry.registerCpuRunnable('last', (info) => {
      if (info.epochIterations === this.announcer.frame) this.goOn();
    });
    if (real.stalls.size > 0) registry.addStall(new Stall('', '1ms', job), 'second');
    const { spinNs } = settings;
    this.executor = new Executor({
      board,
      channel,
      plan: { ...plan, bell: OWN_BELL, neighbours: Math.min(plan.neighbours, 1), domains },
      settings: { ...settings, blockingLogging: false, spinNs: spinNs && Math.min(spinNs, 20_000) },
      registry,
      controlFd: -1,
      isElsewhere: () => true,
      onFailure: (error) => this.settle.reject(error),
    });
    this.executor.watchGarbage(0, collectsInSlack);
  }

  run(): Promise<void> {
    const { announcer, executor } = this;
    let lastCount = 0;
    const watchdog = setInterval(() => {
      if (announcer.count === lastCount) this.announce();
      announcer.board.doorbells[OWN_BELL].ring();
      lastCount = announcer.count;
    }, IDLE_MS);
    this.announce();
    executor.start(true);
    return new Promise<void>((resolve, reject) => {
      this.settle = { resolve, reject };
    }).finally(() => {
      clearInterval(watchdog);
      executor.stop();
    });
  }

  /** At the end of a frame. */
  private goOn(): void {
    const frames = ++this.frames;
    if (frames === IDLE_FRAME) return;
    const endsRound = frames >= FIRST_FRAMES && frames % ROUND_FRAMES === 0;
    if (endsRound && this.endRound()) this.settle.resolve();
    // Code that has just been compiled for the loop is entered only from the event loop.
    else if (endsRound || (this.parks && frames > SLOW_FRAMES && frames % 3 === 0)) this.park();
    else this.announce();
  }

  /** Has the thread park for a frame that is far off, and calls it back at once. */
  private park(): void {
    this.announcer.cancel();
    for (let hyperepoch = 0; hyperepoch < 2; hyperepoch++) this.announcer.announce(2 * PARKING_NS, true);
    setImmediate(this.wake);
  }

  private readonly wake = (): void => {
    this.announcer.cancel();
    this.announce();
    this.announcer.board.doorbells[OWN_BELL].ring();
  };

  private announce(): void {
    const { count } = this.announcer;
    const leadNs =
      count < SLOW_FRAMES ? SLOW_LEADS_NS[count % SLOW_LEADS_NS.length] : count % 16 === 0 ? 100_000 : 3000;
    this.announcer.announce(leadNs, count > IDLE_FRAME);
  }

  /** True after the last. */
  private endRound(): boolean {
    this.executor.warmUpWaiting(ROUND_FRAMES);
    const isQuiet = this.helpers.awaitIdle() < QUIET_NS;
    this.quietRounds = isQuiet ? this.quietRounds + 1 : Math.min(this.quietRounds, QUIET_ROUNDS - LAST_QUIET_ROUNDS);
    if (this.stage > 0 && this.quietRounds < QUIET_ROUNDS && ++this.rounds < MOST_ROUNDS) return false;
    if (this.stage === STAGES.length) return true;
    this.spares?.pauseOwn(STAGES[this.stage] === 'smallSoon');
    optimise(STAGES[this.stage++]);
    this.quietRounds = this.rounds = 0;
    return false;
  }
}
