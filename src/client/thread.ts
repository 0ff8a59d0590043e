import type { StmError } from '../base/errors.js';
import { Mapping } from '../os/memory.js';
import { Board } from '../runtime/board.js';
import { Channel } from '../runtime/channel.js';
import type { ClientWelcome, Readiness } from '../runtime/control.js';
import { channelBytes } from '../runtime/layout.js';
import { Placement } from '../runtime/placement.js';
import type { ThreadPlan } from '../runtime/plan.js';
import { Executor } from './executor.js';
import type { Registry } from './registry.js';

/** What a thread needs to run its lanes. Descriptors are the process's, so this crosses to a worker as it is. */
export interface ThreadSetup extends Pick<ClientWelcome, 'client' | 'board' | 'settings'> {
  index: number;
  plan: ThreadPlan;
  traceBytes: number;
  boardFd: number;
  channelsFd: number;
  controlFd: number;
}

export interface Running {
  readiness: Readiness;
  stop(): void;
}

/** Makes the calling thread a real-time thread of the client, until it is stopped. */
export function runThread(setup: ThreadSetup, registry: Registry, onFailure: (error: StmError) => void): Running {
  const { index, plan, settings, traceBytes, controlFd } = setup;
  const boardMemory = new Mapping(setup.boardFd, 4 * setup.board.words);
  const channelMemory = new Mapping(setup.channelsFd, (index + 1) * channelBytes(traceBytes));
  const board = new Board(boardMemory.buffer, setup.board);
  const channel = new Channel(channelMemory.buffer, index, traceBytes);
  const executor = new Executor({ board, channel, plan, settings, registry, controlFd, onFailure });
  const missing = registry.missingIn(plan.domains);
  const placement = new Placement(settings.pin ? plan.cores : undefined, settings.priority);
  executor.start();
  return {
    readiness: { missing, shortfalls: placement.shortfalls },
    stop() {
      executor.stop();
      placement.undo();
      boardMemory.close();
      channelMemory.close();
    },
  };
}
