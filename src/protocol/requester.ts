import { fromFailure, StmError } from '../base/errors.js';
import type { Connection } from './connection.js';
import type { End, Reply } from './control.js';

/** Matches the master's replies to requests. */
export class Requester {
  /** Set once the master has gone or this side has closed. */
  ended?: StmError;
  /** The master said that the run ended without a failure. */
  endedCleanly = false;
  private readonly waiting = new Map<number, { resolve: (result: never) => void; reject: (error: StmError) => void }>();
  private lastId = 0;

  constructor(private readonly connection: Connection) {
    connection.onClose = () => this.close(new StmError('STM_ERROR_CONNECTION', 'the master is gone'));
    connection.onMessage = (message) => this.receive(message as Reply<never> | End);
  }

  request<T>(request: object): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.ended) throw this.ended;
      this.waiting.set(++this.lastId, { resolve, reject });
      this.connection.send({ type: 'request', id: this.lastId, request });
    });
  }

  close(reason: StmError): void {
    this.ended ??= reason;
    this.connection.close();
    for (const { reject } of this.waiting.values()) reject(this.ended);
    this.waiting.clear();
  }

  private receive(message: Reply<never> | End): void {
    if (message.type === 'end') {
      this.endedCleanly = !message.failure;
      this.close(
        message.failure ? fromFailure(message.failure) : new StmError('STM_ERROR_INVALID_STATE', 'the run has ended'),
      );
      return;
    }
    const waiter = this.waiting.get(message.id);
    this.waiting.delete(message.id);
    if (message.failure) waiter?.reject(fromFailure(message.failure));
    else waiter?.resolve(message.result as never);
  }
}
