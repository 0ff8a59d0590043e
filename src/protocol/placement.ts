// Pins a real-time thread and gives it its priority, or says what was refused and how to grant it.
import { unique } from '../base/collections.js';
import { Cores, confineTo, endConfinement } from '../os/cores.js';
import { readProc } from '../os/process/proc.js';
import { askForShortSlices, NORMAL_PRIORITY, type Priority, setPriority, sharpenTimers } from '../os/scheduling.js';
import { ANY_CORE } from '../schedule/model.js';
import { makeWayForV8Helpers, raiseV8Helpers } from '../v8/helpers.js';
import { GRANT_CORES, PRIORITY_REFUSED, PRIORITY_REFUSED_IN_CGROUP } from './advice.js';
import type { Shortfall } from './control.js';
import { type DomainPlan, isAllBackground, rankOf } from './plan.js';

const CAP_SYS_NICE = 23n;
/** V8's helpers are below it. */
const LOWEST_LEVEL = 2;

/** Whether the process has a capability or a limit that gives it this priority. In a user namespace a capability does not. */
function isEntitledTo({ level }: Priority): boolean {
  const capabilities = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readProc('self/status'))?.[1] ?? 0}`);
  const isCapable =
    ((capabilities >> CAP_SYS_NICE) & 1n) === 1n && /^\s*0\s+0\s+4294967295|^$/.test(readProc('self/uid_map'));
  const limit = /^Max realtime priority\s+(\w+)/m.exec(readProc('self/limits'))?.[1];
  return isCapable || limit === 'unlimited' || Number(limit) >= level;
}

export function priorityShortfall(priority: Priority): Shortfall {
  const message = isEntitledTo(priority) ? PRIORITY_REFUSED_IN_CGROUP : PRIORITY_REFUSED;
  return { kind: 'priority', message };
}

export function coreShortfall(wanted: readonly number[], cores: Cores): Shortfall[] {
  const missing = unique(wanted)
    .filter((core) => core !== ANY_CORE && !cores.usable.includes(core))
    .sort((a, b) => a - b);
  if (missing.length === 0) return [];
  const folds = missing.map((core) => `${core} onto ${cores.fold(core)}`).join(', ');
  const message = `not every core is in the allowed set (${cores.usable.join(',')}), so cores are folded: ${folds}; ${GRANT_CORES}`;
  return [{ kind: 'cores', message }];
}

/** Where a thread that wants these cores will run. */
export function coresFor(wanted: readonly number[] | undefined, cores: Cores): readonly number[] {
  return wanted === undefined || wanted.length === 0 || wanted.includes(ANY_CORE)
    ? cores.inherited
    : unique(wanted.map((core) => cores.fold(core)));
}

/** That of a thread which runs these domains. `highest` is the clients'. */
export function priorityFor(domains: readonly DomainPlan[], highest: Priority | undefined): Priority | undefined {
  if (!highest || isAllBackground(domains)) return undefined;
  return { ...highest, level: Math.max(highest.level - rankOf(domains), Math.min(highest.level, LOWEST_LEVEL)) };
}

export class Placement {
  readonly shortfalls: Shortfall[] = [];
  readonly isRealTime: boolean;
  private readonly lowerHelpers?: () => void;
  private readonly stopMakingWay = makeWayForV8Helpers();

  /** Places the calling thread. Without `wanted` cores it is not pinned, and without `priority` it keeps its own. */
  constructor(wanted: readonly number[] | undefined, priority: Priority | undefined, isBackground = false) {
    const cores = new Cores();
    const own = coresFor(wanted, cores);
    this.shortfalls.push(...coreShortfall(wanted ?? [], cores));
    if (!confineTo(own))
      this.shortfalls.push({ kind: 'cores', message: `pinning to core ${own.join(',')} was refused` });
    sharpenTimers();
    this.isRealTime = priority !== undefined && setPriority(priority);
    if (priority && this.isRealTime) this.lowerHelpers = raiseV8Helpers(priority);
    else if (!isBackground) askForShortSlices();
    if (priority && !this.isRealTime) this.shortfalls.push(priorityShortfall(priority));
  }

  undo(): void {
    if (this.isRealTime) setPriority(NORMAL_PRIORITY);
    this.lowerHelpers?.();
    this.stopMakingWay();
    endConfinement();
  }
}
