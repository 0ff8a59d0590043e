// All that a master must get before it lets anyone in. If a part is refused, the rest is given back.
import { randomInt } from 'node:crypto';
import type { Logger } from 'pino';
import { sum } from '../base/collections.js';
import { Instant, openClock } from '../os/clock.js';
import { Cores } from '../os/cores.js';
import { closeFd, requireLinux } from '../os/libc.js';
import { createSharedFile, Mapping, requireSharedMemory } from '../os/memory.js';
import { Board } from '../protocol/board.js';
import { channelBytes } from '../protocol/layout.js';
import type { Plan } from '../protocol/plan.js';
import type { Fold } from '../schedule/sharing.js';
import { buildCatalog } from '../trace/catalog.js';
import { printedTime, type TraceHeader } from '../trace/format.js';
import { TraceWriter } from '../trace/writer.js';
import { ClientMemory } from './control/client-memory.js';
import { ControlListener } from './control/listener.js';
import { DataMemory, dataPlanOf } from './data-memory.js';
import type { MasterOptions } from './options.js';
import { countNeighbours, planRun } from './plan/planner.js';
import { placementOn } from './plan/slot-cores.js';
import { LaneLogs } from './tracing/lane-logs.js';

const PAGE_BYTES = 4096;

export interface RunResources {
  header: TraceHeader;
  plan: Plan;
  fold: Fold;
  listener: ControlListener;
  board: Board;
  boardFd: number;
  memories: (ClientMemory | undefined)[];
  data?: DataMemory;
  writer?: TraceWriter;
  laneLogs?: LaneLogs;
  /** A time since the origin, on the clock that `-k` chose. */
  printTime(ns: number): string;
  release(): void;
}

export async function acquireResources(options: MasterOptions, log: Logger): Promise<RunResources> {
  requireLinux();
  const { schedules, traceFile, logFolder, soc } = options;
  const catalog = buildCatalog(schedules);
  const machine = new Cores();
  const fold: Fold = (core) => (options.pin ? machine.fold(core) : core);
  const plan = planRun(schedules, catalog, soc, fold);
  const own = plan.clients.filter(({ remoteSoc }) => remoteSoc === undefined);
  countNeighbours(own, machine);
  const dataPlan = dataPlanOf(schedules);
  const origin = new Instant().readClock();
  const originNs = openClock(options.clock)(origin);
  const printTime = (ns: number): string => printedTime(originNs, ns);
  const header: TraceHeader = {
    origin,
    clock: { name: options.clock, originNs: String(originNs) },
    overrunPolicy: options.overrunPolicy,
    schedules: schedules.map(({ id, name, text }) => ({ id, name, text })),
    catalog,
    placement: placementOn(machine, options.pin, plan, catalog, schedules),
    soc: soc === undefined ? undefined : { name: soc, session: randomInt(1, 2 ** 47) },
  };
  const held: { close(): void }[] = [];
  const hold = <T extends { close(): void }>(thing: T): T => {
    held.push(thing);
    return thing;
  };
  const release = (): void => {
    for (const thing of held.splice(0)) thing.close();
  };
  try {
    // The socket comes first and the trace last, so that a master that is refused overwrites nothing.
    const aliases =
      soc === undefined ? undefined : { soc, clients: own.map(({ name }) => name), manager: options.managerName };
    const listener = hold(new ControlListener(options.discriminator, options.group, aliases));
    const sizes = [
      4 * plan.board.words,
      ...own.map(({ traceBytes }) => channelBytes(traceBytes)),
      dataPlan?.bytes ?? 0,
    ];
    requireSharedMemory(sum(sizes.map((bytes) => Math.ceil(bytes / PAGE_BYTES) * PAGE_BYTES)));
    const boardFd = createSharedFile(sizes[0]);
    hold({ close: () => closeFd(boardFd) });
    const board = new Board(hold(new Mapping(boardFd, sizes[0])).buffer, plan.board);
    const memories = plan.clients.map(({ traceBytes, remoteSoc }) =>
      remoteSoc === undefined ? hold(new ClientMemory(1, traceBytes)) : undefined,
    );
    const data = dataPlan && hold(new DataMemory(dataPlan));
    const laneLogs = logFolder === undefined ? undefined : new LaneLogs(logFolder, schedules, printTime);
    const onLoss = (cause: string): void =>
      log.warn(`${traceFile}: trace events are being lost, and the run goes on: ${cause}`);
    const writer = traceFile === undefined ? undefined : await TraceWriter.create(traceFile, header, onLoss);
    return { header, plan, fold, listener, board, boardFd, memories, data, writer, laneLogs, printTime, release };
  } catch (error) {
    release();
    throw error;
  }
}
