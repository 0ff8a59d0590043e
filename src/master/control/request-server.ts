// Those who ask things of the master: its one schedule manager, and any number of observers.
import type { Logger } from 'pino';
import { z } from 'zod';
import { type Failure, StmError, toFailure } from '../../base/errors.js';
import { closeFd } from '../../os/libc.js';
import type { Status } from '../../protocol/api.js';
import type { Connection } from '../../protocol/connection.js';
import {
  ANY_MANAGER,
  type End,
  type Hello,
  type ManagerRequest,
  type Reply,
  RING_WATCHER,
  VIEWER,
  type ViewerRequest,
} from '../../protocol/control.js';
import type { Summarizer } from '../../trace/summary.js';
import type { Viewers } from '../viewers/viewers.js';
import type { Newcomer } from './listener.js';
import { liveFigures, shareRings } from './live.js';
import type { Member } from './roster.js';
import type { Switcher } from './schedule-switcher.js';

/** A caller that asks and never reads would otherwise fill the master's memory. */
const MOST_UNREAD_BYTES = 4 * 1024 * 1024;

const id = z.int();
const requestShape: z.ZodType<{ id: number; request: ManagerRequest | ViewerRequest }> = z.object({
  id,
  request: z.discriminatedUnion('op', [
    z.object({ op: z.enum(['start', 'stop']), schedule: id }),
    z.object({ op: z.literal('rollover'), from: id, to: id }),
    z.object({ op: z.enum(['status', 'figures', 'exit']) }),
    z.object({ op: z.literal('parameters') }),
    z.object({ op: z.literal('watch'), outputs: z.array(z.string()) }),
    z.object({
      op: z.literal('set'),
      changes: z.array(z.object({ instance: z.string(), key: z.string(), value: z.unknown() })),
    }),
  ]),
});

export interface RequestServerSetup {
  managerName?: string;
  switcher: Switcher;
  log: Logger;
  summarizer: Summarizer;
  members: readonly Member[];
  viewers: Viewers;
  status(): Status;
  stop(reason: string): void;
}

export class RequestServer {
  private manager?: Connection;
  private readonly connections = new Set<Connection>();

  constructor(private readonly setup: RequestServerSetup) {}

  get hasManager(): boolean {
    return this.manager !== undefined;
  }

  admit({ connection, hello }: Newcomer): void {
    const observer = hello.role === 'observer' ? hello.name : undefined;
    const { welcome, descriptors } =
      observer === VIEWER
        ? this.setup.viewers.welcome()
        : shareRings(observer === RING_WATCHER ? this.setup.members : []);
    if (hello.role === 'manager') this.seat(connection, hello);
    if (observer === VIEWER) connection.mostLineBytes = MOST_UNREAD_BYTES;
    this.connections.add(connection);
    connection.onClose = () => this.forget(connection);
    connection.onMessage = (message) => void this.serve(connection, message);
    connection.send(welcome, descriptors);
    for (const descriptor of descriptors) closeFd(descriptor);
  }

  dismiss(failure: Failure | undefined): void {
    for (const connection of this.connections) {
      connection.send({ type: 'end', failure } satisfies End);
      connection.close();
    }
  }

  private seat(connection: Connection, { name, flat }: Hello): void {
    const { managerName, log } = this.setup;
    // STM's C API has its own code for this.
    if (managerName === undefined)
      throw new StmError(
        flat ? 'STM_ERROR_NOT_SUPPORTED' : 'STM_ERROR_NOT_FOUND',
        'this master takes no schedule manager (start it with -N NAME)',
      );
    if (name !== managerName && name !== ANY_MANAGER)
      throw new StmError('STM_ERROR_NOT_FOUND', `the master expects the schedule manager ${managerName}, not ${name}`);
    // The last one may have gone so recently that the event loop has not said so yet.
    if (this.manager && !this.manager.hasHungUp)
      throw new StmError(
        'STM_ERROR_INVALID_STATE',
        `the schedule manager ${managerName} is already attached, and there can be only one`,
      );
    this.manager = connection;
    log.debug('a schedule manager has attached');
  }

  private forget(connection: Connection): void {
    this.connections.delete(connection);
    this.setup.viewers.forget(connection);
    if (connection !== this.manager) return;
    this.manager = undefined;
    this.setup.log.debug('the schedule manager has gone; the run goes on, and another may attach');
  }

  private async serve(connection: Connection, message: unknown): Promise<void> {
    const parsed = requestShape.safeParse(message).data;
    if (!parsed || connection.unsentBytes > MOST_UNREAD_BYTES) {
      this.forget(connection);
      connection.close();
      return;
    }
    const reply: Reply<unknown> = { type: 'reply', id: parsed.id };
    try {
      reply.result = await this.perform(parsed.request, connection);
    } catch (error) {
      reply.failure = toFailure(error);
    }
    connection.send(reply);
  }

  private perform(request: ManagerRequest | ViewerRequest, caller: Connection): unknown {
    const { switcher, summarizer, members, viewers, status, stop } = this.setup;
    if (request.op === 'watch' || request.op === 'set' || request.op === 'parameters')
      return viewers.perform(caller, request);
    if (request.op === 'status') return status();
    if (request.op === 'figures') return { status: status(), ...liveFigures(summarizer, members) };
    if (caller !== this.manager)
      throw new StmError('STM_ERROR_INVALID_STATE', `only the schedule manager may ask for ${request.op}`);
    if (request.op !== 'exit') return switcher.change(request);
    stop('the schedule manager asked to exit');
    return new Promise(() => {}); // The end of the run is the answer.
  }
}
