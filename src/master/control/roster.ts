// The clients of a run: each one's way from hello to ready, and its loss.
import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { type Failure, must, StmError, toFailure } from '../../base/errors.js';
import { listSome, suggest } from '../../base/words.js';
import { Instant } from '../../os/clock.js';
import { duplicateFd } from '../../os/libc.js';
import { type ProcessIdentity, Task } from '../../os/process/task.js';
import type { Board } from '../../protocol/board.js';
import type { Connection } from '../../protocol/connection.js';
import type { ClientSettings, ClientWelcome, End, FromClient, Readiness } from '../../protocol/control.js';
import { STATUS } from '../../protocol/layout.js';
import { type ClientPlan, type Plan, splitIntoThreads, statusesOf, type ThreadPlan } from '../../protocol/plan.js';
import type { DataMemory } from '../data-memory.js';
import type { Recording } from '../options.js';
import type { PacerThread } from '../pacer-thread.js';
import type { Tracer } from '../tracing/tracer.js';
import { ClientMemory } from './client-memory.js';
import type { Newcomer } from './listener.js';
import { checkRegistered } from './registered.js';

const MOST_MESSAGE_BYTES = 64 * 1024 * 1024;
/** How long a newcomer waits for a client of its name to go, and how long if that one is seen to be ending. */
const DEPARTURE_MS = 1000;
const DYING_MS = 30_000;
const POLL_MS = 5;

const names = z.array(z.string());
const shortfalls = z.array(z.object({ kind: z.enum(['priority', 'cores', 'memlock']), message: z.string() }));
const mindsPorts = z.boolean().optional();
const messageShape: z.ZodType<FromClient> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('ready'), missing: names, shortfalls, mindsPorts }),
  z.object({
    type: z.literal('registered'),
    runnables: names,
    submitters: names,
    cudaSubmitters: names,
    cudaStreams: names,
    bareStreams: names,
    shortfalls,
    mindsPorts,
  }),
  z.object({ type: z.literal('fault'), message: z.string() }),
  z.object({ type: z.literal('exitScheduler') }),
  z.object({ type: z.literal('leave') }),
]);

export interface Member {
  index: number;
  plan: ClientPlan;
  state: 'absent' | 'joined' | 'shakingHands' | 'ready';
  memory?: ClientMemory;
  threads: ThreadPlan[];
  /** How many processes have joined as this client. */
  life: number;
  /** It is optional, and has failed, so the start no longer waits for it. */
  isExcused?: boolean;
  connection?: Connection;
  /** Of the process that joined last: 0 in another PID namespace, and undefined if none has. */
  pid?: number;
  /** Absent where /proc does not show that process. */
  identity?: ProcessIdentity;
}

export interface RosterEvents {
  /** Throws to turn the client away. */
  vet(member: Member, readiness: Readiness): void;
  onChange(member: Member): void;
  /** `failure` is absent where the client went without a word, and `wasReady` says whether it had begun to take part. */
  onLoss(member: Member, failure: Failure | undefined, wasReady: boolean): void;
  onExitRequest(member: Member): void;
  /** It was sent away to look for the master of its own SoC. */
  onStray(member: Member): void;
}

export interface RosterSetup {
  plan: Plan;
  board: Board;
  boardFd: number;
  pacer: PacerThread;
  tracer: Tracer;
  settings: ClientSettings;
  /** One for each client, reserved at the start. */
  memories: (ClientMemory | undefined)[];
  soc?: string;
  data?: DataMemory;
  recording?: Recording;
}

export class Roster {
  readonly members: Member[];
  private isDismissed = false;

  constructor(
    private readonly setup: RosterSetup,
    private readonly events: RosterEvents,
  ) {
    this.members = setup.plan.clients.map((plan, index) => ({
      index,
      plan,
      state: 'absent',
      memory: setup.memories[index],
      threads: [],
      life: 0,
    }));
    const dropAsMalformed = (client: number, what: string): void => this.dropAsMalformed(this.members[client], what);
    setup.pacer.onMalformed = dropAsMalformed;
    setup.tracer.onMalformed = dropAsMalformed;
  }

  /** Without those of other SoCs. */
  get own(): Member[] {
    return this.members.filter(({ plan }) => plan.remoteSoc === undefined);
  }

  get awaited(): Member[] {
    return this.own.filter(({ state, isExcused }) => state !== 'ready' && !isExcused);
  }

  async admit({ connection, hello, peer }: Newcomer): Promise<void> {
    const names = this.members.map(({ plan }) => plan.name);
    const member = this.members[names.indexOf(hello.name)];
    if (!member)
      throw new StmError(
        'STM_ERROR_NOT_FOUND',
        `no schedule has a client ${hello.name}${suggest(hello.name, names)}; the clients are ${listSome(names)}`,
      );
    if (member.plan.remoteSoc !== undefined) {
      this.events.onStray(member);
      return connection.close();
    }
    if (member.state !== 'absent') await this.awaitDeparture(member);
    if (this.isDismissed || connection.hasHungUp) return connection.close();
    if (member.state !== 'absent')
      throw new StmError(
        'STM_ERROR_INVALID_STATE',
        `client ${hello.name} has already joined${member.pid ? `, as process ${member.pid}` : ''}`,
      );
    const { plan, boardFd, settings, data } = this.setup;
    member.threads = splitIntoThreads(member.plan, hello.threads === true || hello.flat === true);
    if (member.memory?.channels.length !== member.threads.length) {
      const memory = new ClientMemory(member.threads.length, member.plan.traceBytes);
      member.memory?.close();
      member.memory = memory;
    }
    this.clearStatus(member);
    member.life++;
    member.state = 'joined';
    member.connection = connection;
    member.pid = peer.pid;
    member.identity = identify(peer.pid);
    connection.mostLineBytes = MOST_MESSAGE_BYTES;
    connection.onMessage = (message) => this.receive(member, message);
    connection.onClose = (malformed) =>
      malformed ? this.dropAsMalformed(member, `it sent ${malformed} on its socket`) : this.drop(member);
    const recording = this.setup.recording?.requestFor(hello.name);
    const welcome: ClientWelcome = {
      type: 'welcome',
      client: member.index,
      board: plan.board,
      plan: member.plan,
      settings,
      dataHash: data?.plan.hash,
      nodes: hello.flat ? data?.nodesOf(hello.name, this.setup.soc !== undefined) : undefined,
      liveNodes: data?.live.nodesOf(hello.name),
      soc: this.setup.soc,
      recording: recording?.request,
      sentAt: new Instant().readClock(),
    };
    connection.send(welcome, [
      boardFd,
      member.memory.fd,
      ...[data, data?.live, recording].flatMap((each) => each?.fd ?? []),
    ]);
    this.events.onChange(member);
  }

  /** Tells every client how the run ended. What they have traced can be read until `close`. */
  dismiss(failure: Failure | undefined): void {
    this.isDismissed = true;
    for (const member of this.members) this.hangUp(member, failure);
  }

  close(): void {
    for (const member of this.members) this.release(member, undefined);
  }

  /** A killed process gives up its memory before its sockets, and its successor may be here sooner than that. */
  private async awaitDeparture(member: Member): Promise<void> {
    const { connection, identity } = member;
    const task = identity && Task.find(identity);
    const began = performance.now();
    const isWorthWaiting = (): boolean =>
      performance.now() - began < (task && (!task.exists() || task.isExiting) ? DYING_MS : DEPARTURE_MS);
    while (member.connection === connection && isWorthWaiting()) await delay(POLL_MS);
    task?.close();
  }

  private receive(member: Member, raw: unknown): void {
    const message = messageShape.safeParse(raw).data;
    if (message?.type === 'ready' && member.state === 'joined') void this.makeReady(member, message);
    else if (message?.type === 'registered' && member.state === 'joined')
      void this.makeReady(member, { ...message, ...checkRegistered(member.plan, message) });
    else if (message?.type === 'fault') this.drop(member, { code: 'STM_ERROR_GENERIC', message: message.message });
    else if (message?.type === 'exitScheduler') this.events.onExitRequest(member);
    else if (message?.type === 'leave')
      this.drop(member, {
        code: 'STM_ERROR_CONNECTION',
        message: `client ${member.plan.name} left with exit() (exitScheduler() ends a run cleanly)`,
      });
    else this.dropAsMalformed(member, 'it sent a message that makes no sense on its socket');
  }

  private async makeReady(member: Member, readiness: Readiness): Promise<void> {
    const { board, pacer, tracer } = this.setup;
    const { index, threads, connection, plan } = member;
    const memory = must(member.memory);
    member.state = 'shakingHands';
    try {
      await memory.shakeHands(
        plan.name,
        threads.map(({ bell }) => board.doorbells[bell]),
      );
      if (member.connection !== connection) return;
      this.events.vet(member, readiness);
    } catch (error) {
      if (member.connection === connection) this.drop(member, toFailure(error));
      return;
    }
    member.state = 'ready';
    tracer.addClient(index, memory.channels);
    pacer.send({
      type: 'attach',
      client: index,
      life: member.life,
      fd: duplicateFd(memory.fd),
      traceBytes: plan.traceBytes,
      threads: threads.map(({ bell, domains }) => ({
        bell,
        parts: domains.map(({ hyperepoch, lanes }) => ({ hyperepoch, statusAt: lanes[0].statusAt })),
      })),
    });
    this.events.onChange(member);
  }

  private dropAsMalformed(member: Member, what: string): void {
    this.drop(member, {
      code: 'STM_ERROR_CONNECTION',
      message: `client ${member.plan.name} was dropped for writing rubbish: ${what}`,
    });
  }

  drop(member: Member, failure?: Failure): void {
    if (member.state === 'absent') return;
    const wasReady = member.state === 'ready';
    this.setup.pacer.send({ type: 'detach', client: member.index });
    this.setup.tracer.removeClient(member.index);
    this.release(member, failure);
    this.events.onLoss(member, failure, wasReady);
    this.clearStatus(member);
  }

  private clearStatus({ plan }: Member): void {
    const { words } = this.setup.board;
    for (const at of statusesOf(plan.domains)) words[at + STATUS.slot] = words[at + STATUS.since] = 0;
  }

  private hangUp(member: Member, failure: Failure | undefined): void {
    member.connection?.send({ type: 'end', failure } satisfies End);
    member.connection?.close();
    member.connection = undefined;
    member.state = 'absent';
  }

  private release(member: Member, failure: Failure | undefined): void {
    this.hangUp(member, failure);
    member.memory?.close();
    member.memory = undefined;
  }
}

function identify(pid: number): ProcessIdentity | undefined {
  const task = Task.open(pid);
  task?.close();
  return task && { pid, startTime: task.startTime };
}
