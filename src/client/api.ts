import type { RunnableInfo } from '../protocol/api.js';

export type { RunnableInfo };

/** If it returns a promise, its lane waits for that. If it throws or rejects, the client is lost. */
export type CpuRunnable = (info: RunnableInfo) => unknown;

/** Work on a stream. If it returns a promise, the stream waits for that. */
export type Job = (info: RunnableInfo) => unknown;

/** An in-order queue of jobs, as a submitter sees it. */
export interface Stream<Context = unknown> {
  readonly name: string;
  /** What `registerStream` was given. */
  readonly context: Context;
  /**
   * Adds a job to this submitter's submittee. Jobs run in order once the stream's fences have passed.
   * @throws `STM_ERROR_INVALID_STATE` after the submitter has ended; `STM_ERROR_BAD_PARAMETER` for what is no function.
   */
  enqueue(job: Job): void;
}

export type Submitter<Context = unknown> = (stream: Stream<Context>, info: RunnableInfo) => unknown;

/** If it returns a promise, the client's part of the frame waits for that. */
export type ScheduleSwitchListener = (scheduleId: number, hyperepoch: string) => unknown;

/**
 * Every method throws `STM_ERROR_BAD_PARAMETER` for a wrong argument or a name that is registered already, and
 * `STM_ERROR_INVALID_STATE` after `enterScheduler()`.
 */
export interface Registrar {
  /** `name` is the runnable's, without the client's. */
  registerCpuRunnable(name: string, runnable: CpuRunnable): void;
  registerSubmitter<Context = unknown>(name: string, submitter: Submitter<Context>): void;
  /**
   * Gives a stream a context, such as a device's handle. A stream works without one.
   * @throws `STM_ERROR_NOT_FOUND` if no schedule gives this client such a stream.
   */
  registerStream(name: string, context?: unknown): void;
  /** `listener` runs once for each of the client's hyperepochs, before its first frame, whenever a schedule starts. */
  onScheduleSwitch(listener: ScheduleSwitchListener): void;
  /**
   * `callback` is called once when `after`, such as `'50ms'`, has gone by since the last runnable ended, whatever the
   * cause. The next runnable arms it again. If it throws or rejects, the client is lost.
   */
  onStall(after: string, callback: () => unknown): void;
}

export interface Client extends Registrar {
  /**
   * Runs the client's lanes, and resolves when the run ends cleanly.
   * @throws `STM_ERROR_NOT_FOUND` for a runnable that is not registered; `STM_ERROR_TIMEOUT` if a frame timed out or
   * overran under `abort`; `STM_ERROR_GENERIC` if a runnable threw; `STM_ERROR_CONNECTION` if the master or another
   * client was lost; `STM_ERROR_NOT_SUPPORTED` if `--strict` could not be met; `STM_ERROR_INVALID_STATE` on a second
   * call; `STM_ERROR_NOT_INITIALIZED` after `exit()`.
   */
  enterScheduler(): Promise<void>;
  /** Ends the whole run at a frame boundary. It may be called from a runnable, whose frame is then the last. */
  exitScheduler(): void;
  /** Leaves the master. During a run that counts as the loss of this client. */
  exit(): void;
}

export interface ThreadOptions {
  /** A module whose default export is given a `ThreadClient`, once in each thread, and registers the runnables on it. */
  module: string | URL;
  /** Copied to each thread as by `structuredClone`, so a `SharedArrayBuffer` in it is shared by all. */
  data?: unknown;
}

/** A client as one of its threads sees it. A thread needs only the runnables of its own core, and ignores the rest. */
export interface ThreadClient<Data = unknown> extends Registrar, Pick<Client, 'exitScheduler'> {
  /** As the schedule numbers it; -1 for lanes that may run on any. */
  readonly core: number;
  readonly data: Data;
}
