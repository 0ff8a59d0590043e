import { fstatSync } from 'node:fs';
import { fromFailure, messageOf, StmError } from '../base/errors.js';
import { closeFd } from '../os/libc.js';
import { lockMemory } from '../os/memlock.js';
import { Mapping } from '../os/memory.js';
import { Board } from '../runtime/board.js';
import type { Connection } from '../runtime/connection.js';
import type { ClientWelcome, End, FromClient } from '../runtime/control.js';
import { type Joined, type JoinOptions, join } from '../runtime/instance.js';
import { BOARD, PACER_BELL } from '../runtime/layout.js';
import { splitIntoThreads } from '../runtime/plan.js';
import type { Client } from './api.js';
import { Registry } from './registry.js';
import { type Running, runThread, type ThreadSetup } from './thread.js';

export interface ClientOptions extends JoinOptions {}

/**
 * Waits for the master, and joins it as the client `name` of its schedules.
 * @throws `STM_ERROR_NOT_FOUND` if no schedule has that client; `STM_ERROR_INVALID_STATE` if it has joined already;
 * `STM_ERROR_TIMEOUT` after `timeoutMs`; `STM_ERROR_CONNECTION` if the instance is another user's;
 * `STM_ERROR_INSUFFICIENT_MEMORY` if /dev/shm is full; `STM_ERROR_NOT_SUPPORTED` off Linux, or with a master of
 * another protocol; `STM_ERROR_BAD_PARAMETER` for a wrong argument.
 */
export function clientInit(name: string, options: ClientOptions = {}): Promise<Client> {
  return joinAsClient(name, options);
}

/** @internal */
export function joinAsClient(name: string, options: ClientOptions): Promise<JoinedClient> {
  return join<ClientWelcome, JoinedClient>({ role: 'client', name }, options, (joined) => new JoinedClient(joined));
}

class JoinedClient extends Registry implements Client {
  private readonly connection: Connection;
  private readonly welcome: ClientWelcome;
  private readonly descriptors: number[];
  private readonly boardMemory: Mapping;
  private running?: Running;
  private settle?: (error?: StmError) => void;
  /** How the run ended, once it has. */
  private ending?: { error?: StmError };

  constructor({ connection, welcome, descriptors }: Joined<ClientWelcome>) {
    super(welcome.plan.name, welcome.plan.streams);
    this.connection = connection;
    this.welcome = welcome;
    this.descriptors = descriptors;
    this.boardMemory = new Mapping(descriptors[0], 4 * welcome.board.words);
    connection.hold(false);
    connection.onClose = () =>
      this.end(
        new StmError('STM_ERROR_CONNECTION', `${this.client} has lost the master, which was killed or has crashed`),
      );
    connection.onMessage = (message) => {
      const { failure } = message as End;
      this.end(failure && fromFailure(failure));
    };
  }

  enterScheduler(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.closedBy) throw this.closedBy;
      this.closedBy = new StmError('STM_ERROR_INVALID_STATE', `${this.client} has entered the scheduler already`);
      this.settle = (error) => (error ? reject(error) : resolve());
      if (this.ending) this.settle(this.ending.error);
      else this.enter().catch((error) => this.fail(error));
    });
  }

  exitScheduler(): void {
    if (this.ending) return;
    // Through the board as well, so that the master sees it before it announces another frame.
    const board = new Board(this.boardMemory.buffer, { ...this.welcome.board, doorbells: PACER_BELL + 1 });
    Atomics.store(board.words, BOARD.stopRequested, 1);
    board.doorbells[PACER_BELL].ring();
    this.send({ type: 'exitScheduler' });
  }

  exit(): void {
    this.closedBy = new StmError('STM_ERROR_NOT_INITIALIZED', `${this.client} has called exit()`);
    this.send({ type: 'leave' });
    this.end();
  }

  /** The memory of the application's connections, if the master has one of that layout. */
  mapData(hash: string): ArrayBuffer | undefined {
    const fd = this.descriptors[2];
    return this.welcome.dataHash === hash && !this.ending ? new Mapping(fd, fstatSync(fd).size).buffer : undefined;
  }

  private async enter(): Promise<void> {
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
    };
    const setups = splitIntoThreads(plan, false).map(
      (thread, index): ThreadSetup => ({ ...common, index, plan: thread }),
    );
    this.connection.hold(true);
    this.running = runThread(setups[0], this, (error) => this.fail(error));
    const { missing, shortfalls } = this.running.readiness;
    const refusal = settings.lockMemory ? lockMemory() : undefined;
    this.send({
      type: 'ready',
      missing,
      shortfalls: refusal ? [...shortfalls, { kind: 'memlock', message: refusal }] : shortfalls,
    });
  }

  private fail(error: unknown): void {
    this.send({ type: 'fault', message: messageOf(error).slice(0, 10_000) });
    this.end(error instanceof StmError ? error : new StmError('STM_ERROR_GENERIC', messageOf(error), { cause: error }));
  }

  private send(message: FromClient): void {
    this.connection.send(message);
  }

  private end(error?: StmError): void {
    if (this.ending) return;
    this.ending = { error };
    this.running?.stop();
    this.connection.close();
    this.boardMemory.close();
    for (const descriptor of this.descriptors) closeFd(descriptor);
    this.settle?.(error);
  }
}
