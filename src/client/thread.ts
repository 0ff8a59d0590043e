import { stat } from 'node:fs/promises';
import { must, type StmError } from '../base/errors.js';
import { Cores } from '../os/cores.js';
import { Mapping } from '../os/memory.js';
import { Board, type BoardShape } from '../protocol/board.js';
import { Channel } from '../protocol/channel.js';
import type { ClientWelcome, Readiness } from '../protocol/control.js';
import { BOARD, channelBytes, LINE_WORDS, PACER_BELL } from '../protocol/layout.js';
import { coresFor, Placement, priorityFor } from '../protocol/placement.js';
import { isAllBackground, type ThreadPlan } from '../protocol/plan.js';
import { ANY_CORE } from '../schedule/model.js';
import { startsCold } from '../v8/cold-start.js';
import { Executor } from './loop/executor.js';
import type { Registry } from './registry.js';
import { warmUp } from './warm-up/warm-up.js';

/** What a thread needs to run its lanes. Descriptors are the process's, so this crosses to a worker as it is. */
export interface ThreadSetup extends Pick<ClientWelcome, 'client' | 'board' | 'settings'> {
  index: number;
  plan: ThreadPlan;
  traceBytes: number;
  boardFd: number;
  channelsFd: number;
  controlFd: number;
  collectsInSlack: boolean;
}

export interface Running {
  ready: Promise<Readiness>;
  /** After a failure it first calls the stalls that are armed. */
  stop(hasFailed: boolean): Promise<void>;
}

/** Makes the calling thread a real-time thread of the client, until it is stopped. */
export function runThread(setup: ThreadSetup, registry: Registry, onFailure: (error: StmError) => void): Running {
  const { index, plan, traceBytes, controlFd, client } = setup;
  const isBackground = isAllBackground(plan.domains);
  const settings = isBackground ? { ...setup.settings, spinNs: 0 } : setup.settings;
  const priority = priorityFor(plan.domains, settings.priority);
  const boardMemory = new Mapping(setup.boardFd, 4 * setup.board.words).touchPages();
  const channelMemory = new Mapping(setup.channelsFd, (index + 1) * channelBytes(traceBytes)).touchPages();
  const board = new Board(boardMemory.buffer, setup.board);
  const channel = new Channel(channelMemory.buffer, index, traceBytes);
  const [pinTo, cores] = [settings.pin ? plan.cores : undefined, new Cores()];
  const own = coresFor(pinTo, cores);
  const isElsewhere = (core: number): boolean =>
    settings.pin ? core !== ANY_CORE && !own.includes(cores.fold(core)) : own.length > 1;
  const executor = new Executor({ board, channel, plan, settings, registry, controlFd, isElsewhere, onFailure });
  let placement: Placement | undefined;
  const shortestNs = Math.min(...[...registry.stalls.keys()].map(({ afterNs }) => afterNs));
  const rescue =
    priority && registry.stalls.size > 0
      ? executor.stalls.rescuer.start(priority, must(settings.priority), shortestNs)
      : [];
  // Afterwards, since a Worker that is starting takes the time that V8 needs to compile the frame path.
  const warm = Promise.resolve(rescue).then(() =>
    startsCold() || isBackground ? undefined : warmUp({ ...setup, settings, registry }),
  );
  let letGo: (() => void) | undefined;
  // The first call that needs Node's pool of threads starts them, and they must not inherit the real-time core.
  const ready = Promise.all([rescue, stat('/'), warm]).then(([shortfalls]): Readiness => {
    if (executor.isStopped) return { missing: [], shortfalls: [] };
    const missing = registry.missingIn(plan.domains);
    executor.watchGarbage(client, setup.collectsInSlack);
    placement = new Placement(pinTo, priority, isBackground);
    letGo = channel.life.hold();
    executor.start(placement.isRealTime);
    return { missing, shortfalls: [...placement.shortfalls, ...shortfalls] };
  });
  return {
    ready,
    async stop(hasFailed) {
      executor.stop();
      letGo?.();
      boardMemory.close();
      channelMemory.close();
      if (registry.stalls.size > 0) await executor.stalls.end(hasFailed);
      placement?.undo();
    },
  };
}

/** Through the board, so that the master sees it before it announces another frame. */
export function requestStop(boardFd: number, shape: BoardShape, ownBell: number): void {
  const memory = new Mapping(boardFd, 4 * (BOARD.doorbells + LINE_WORDS));
  const board = new Board(memory.buffer, { ...shape, doorbells: PACER_BELL + 1 });
  Atomics.store(board.words, BOARD.stopRequested, ownBell + 1);
  board.doorbells[PACER_BELL].ring();
  memory.close();
}
