// Pins a real-time thread and gives it its priority, or says what was refused and how to grant it.
import { unique } from '../base/collections.js';
import {
  allowedCores,
  askForShortSlices,
  foldCore,
  NORMAL_PRIORITY,
  type Priority,
  pinTo,
  setPriority,
  sharpenTimers,
} from '../os/scheduling.js';
import type { Shortfall } from '../protocol/control.js';
import { ANY_CORE } from '../schedule/model.js';

export function priorityShortfall(): Shortfall {
  return {
    kind: 'priority',
    message:
      'real-time priority was refused, so other programs can delay releases; grant it with "rtprio 99" in ' +
      '/etc/security/limits.conf, LimitRTPRIO=99 in systemd, or CAP_SYS_NICE',
  };
}

export function coreShortfall(cores: readonly number[], allowed: readonly number[]): Shortfall[] {
  const missing = unique(cores)
    .filter((core) => core !== ANY_CORE && !allowed.includes(core))
    .sort((a, b) => a - b);
  if (missing.length === 0) return [];
  const folds = missing.map((core) => `${core} onto ${foldCore(core, allowed)}`).join(', ');
  const message = `not every core is in the allowed set (${allowed.join(',')}), so cores are folded: ${folds}; grant them with taskset or a cpuset, or compile for fewer cores`;
  return [{ kind: 'cores', message }];
}

/** Where a thread that wants these cores will run. */
export function coresFor(cores: readonly number[] | undefined, allowed: number[]): number[] {
  return cores === undefined || cores.length === 0 || cores.includes(ANY_CORE)
    ? allowed
    : unique(cores.map((core) => foldCore(core, allowed)));
}

export class Placement {
  readonly shortfalls: Shortfall[] = [];
  readonly isRealTime: boolean;
  private readonly allowed = allowedCores();

  /** Places the calling thread. Without `cores` it is not pinned, and without `priority` it keeps its own. */
  constructor(cores: readonly number[] | undefined, priority: Priority | undefined) {
    const { allowed } = this;
    const own = coresFor(cores, allowed);
    this.shortfalls.push(...coreShortfall(cores ?? [], allowed));
    if (!pinTo(own)) this.shortfalls.push({ kind: 'cores', message: `pinning to core ${own.join(',')} was refused` });
    sharpenTimers();
    this.isRealTime = priority !== undefined && setPriority(priority);
    if (!this.isRealTime) askForShortSlices();
    if (priority && !this.isRealTime) this.shortfalls.push(priorityShortfall());
  }

  undo(): void {
    if (this.isRealTime) setPriority(NORMAL_PRIORITY);
    pinTo(this.allowed);
  }
}
