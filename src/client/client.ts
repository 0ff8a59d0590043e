import { fstatSync } from 'node:fs';
import { fromFailure, messageOf, StmError } from '../base/errors.js';
import { Instant } from '../os/clock.js';
import { closeFd, requireLinux } from '../os/libc.js';
import { lockMemory } from '../os/memlock.js';
import { Mapping } from '../os/memory.js';
import type { JoinOptions } from '../protocol/api.js';
import type { Connection } from '../protocol/connection.js';
import type { ClientWelcome, End, FromClient, RecordingRequest } from '../protocol/control.js';
import { type Joined, join } from '../protocol/discovery.js';
import { splitIntoThreads } from '../protocol/plan.js';
import type { LiveNode } from '../schedule/application/live-plan.js';
import type { Client, ThreadOptions } from './api.js';
import { Registry } from './registry.js';
import { type Running, requestStop, runThread, type ThreadSetup } from './thread.js';
import { moduleUrl, runWorkers } from './threads.js';

export interface ClientOptions extends JoinOptions {
  /** Gives each of the client's cores its own pinned worker thread. Runnables are then registered by its module. */
  threads?: ThreadOptions;
  /** Collect garbage between frames when there is time. True by default. */
  collectInSlack?: boolean;
}

/**
 * Waits for the master, and joins it as the client `name` of its schedules.
 * @throws `STM_ERROR_NOT_FOUND` if no schedule has that client; `STM_ERROR_INVALID_STATE` if it has joined already;
 * `STM_ERROR_TIMEOUT` after `timeoutMs`; `STM_ERROR_CONNECTION` if the instance is another user's;
 * `STM_ERROR_INSUFFICIENT_MEMORY` if /dev/shm is full; `STM_ERROR_NOT_SUPPORTED` off Linux, or with a master of
 * another protocol or time namespace; `STM_ERROR_BAD_PARAMETER` for a wrong argument.
 */
export function clientInit(name: string, options: ClientOptions = {}): Promise<Client> {
  return joinAsClient(name, options);
}

/** @internal */
export async function joinAsClient(name: string, options: ClientOptions): Promise<JoinedClient> {
  const threads = options.threads ? { module: moduleUrl(options.threads), data: options.threads.data } : undefined;
  const hello = { role: 'client', name, threads: threads !== undefined } as const;
  requireLinux();
  const before = new Instant().readClock();
  return join<ClientWelcome, JoinedClient>(hello, options, (joined) => {
    const sent = new Instant().set(joined.welcome.sentAt as Instant);
    if (sent.isBefore(before) || new Instant().readClock().isBefore(sent)) {
      throw new StmError(
        'STM_ERROR_NOT_SUPPORTED',
        `${name} and the master read different monotonic clocks (run both in one time namespace)`,
      );
    }
    return new JoinedClient(joined, threads, options.collectInSlack !== false);
  });
}

/** @internal */
export class JoinedClient extends Registry implements Client {
  private readonly connection: Connection;
  private readonly welcome: ClientWelcome;
  private readonly descriptors: number[];
  private running?: Running;
  /** Why `enterScheduler` may not be called. */
  private refusal?: StmError;
  hasEnded = false;
  mindsPorts = false;
  private settle: (error?: StmError) => void = () => {};
  /** Resolves to the run's error, if any, once the client has let go of everything. */
  readonly outcome = new Promise<StmError | undefined>((resolve) => {
    this.settle = resolve;
  });

  constructor(
    { connection, welcome, descriptors }: Joined<ClientWelcome>,
    private readonly threads: { module: string; data: unknown } | undefined,
    private readonly collectsInSlack: boolean,
  ) {
    super(welcome.plan.name, welcome.plan.streams);
    this.connection = connection;
    this.welcome = welcome;
    this.descriptors = descriptors;
    if (threads) this.close('it has threads, whose module registers for each of them');
    connection.onClose = () =>
      this.end(
        new StmError('STM_ERROR_CONNECTION', `${this.client} has lost the master, which was killed or has crashed`),
      );
    connection.onMessage = (message) => {
      const { failure } = message as End;
      this.end(failure && fromFailure(failure));
    };
  }

  async enterScheduler(): Promise<void> {
    if (this.refusal) throw this.refusal;
    this.refusal = new StmError('STM_ERROR_INVALID_STATE', `${this.client} has entered the scheduler already`);
    this.close('it has entered the scheduler');
    if (!this.hasEnded) this.enter().catch((error) => this.fail(error));
    const error = await this.outcome;
    if (error) throw error;
  }

  exitScheduler(): void {
    if (this.hasEnded) return;
    requestStop(this.descriptors[0], this.welcome.board, this.welcome.plan.firstBell);
    this.send({ type: 'exitScheduler' });
  }

  exit(): void {
    this.refusal = new StmError('STM_ERROR_NOT_INITIALIZED', `${this.client} has called exit()`);
    this.close('it has called exit()');
    this.send({ type: 'leave' });
    this.end();
  }

  /** The memory of the application's connections, if the master has one of that layout. */
  mapData(hash: string): ArrayBuffer | undefined {
    const fd = this.descriptors[2];
    this.mindsPorts = true;
    return this.welcome.dataHash === hash && !this.hasEnded
      ? new Mapping(fd, fstatSync(fd).size).touchPages().buffer
      : undefined;
  }

  /** Where its nodes are watched and tuned. */
  mapLive(): { nodes: LiveNode[]; memory: ArrayBuffer } | undefined {
    const [{ liveNodes: nodes }, fd] = [this.welcome, this.descriptors[3]];
    return nodes && !this.hasEnded
      ? { nodes, memory: new Mapping(fd, fstatSync(fd).size, { prefault: false }).buffer }
      : undefined;
  }

  /** Other SoCs have masters of their own. */
  get hasGateway(): boolean {
    return this.welcome.soc !== undefined;
  }

  /** Where an application's frames are to be logged, if the run is recorded. */
  mapRecording(): (RecordingRequest & { memory: ArrayBuffer }) | undefined {
    const [{ recording }, fd] = [this.welcome, this.descriptors[4]];
    return recording && !this.hasEnded
      ? { ...recording, memory: new Mapping(fd, fstatSync(fd).size).touchPages().buffer }
      : undefined;
  }

  /** Also while the event loop is held up. */
  get hasLostMaster(): boolean {
    return this.connection.hasHungUp;
  }

  private async enter(): Promise<void> {
    const { threads, collectsInSlack } = this;
    const { client, board, settings, plan } = this.welcome;
    const [boardFd, channelsFd] = this.descriptors;
    const common = {
      client,
      board,
      settings,
      traceBytes: plan.traceBytes,
      boardFd,
      channelsFd,
      controlFd: this.connection.fd,
      collectsInSlack,
    };
    const setups = splitIntoThreads(plan, threads !== undefined).map(
      (thread, index): ThreadSetup => ({ ...common, index, plan: thread }),
    );
    const fail = (error: StmError): void => this.fail(error);
    this.running = threads
      ? runWorkers(
          setups.map((setup) => ({ ...setup, ...threads, name: plan.name, streams: plan.streams })),
          fail,
          () => this.exitScheduler(),
        )
      : runThread(setups[0], this, fail);
    const { missing, shortfalls } = await this.running.ready;
    const refusal = settings.lockMemory ? lockMemory() : undefined;
    this.send({
      type: 'ready',
      missing,
      mindsPorts: this.mindsPorts,
      shortfalls: refusal ? [...shortfalls, { kind: 'memlock', message: refusal }] : shortfalls,
    });
  }

  /** Tells the master why, and leaves. */
  fail(error: unknown): void {
    this.send({ type: 'fault', message: messageOf(error).slice(0, 10_000) });
    this.end(error instanceof StmError ? error : new StmError('STM_ERROR_GENERIC', messageOf(error), { cause: error }));
  }

  private send(message: FromClient): void {
    this.connection.send(message);
  }

  private end(error?: StmError): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    const stopped = this.running?.stop(error !== undefined);
    this.connection.close();
    void Promise.resolve(stopped).then(() => {
      for (const descriptor of this.descriptors) closeFd(descriptor);
      this.settle(error);
    });
  }
}
