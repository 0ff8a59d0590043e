import { DEFAULT_PRIORITY } from '../graph.js';
import { headsAndTails } from './tasks.js';
import type { Timetable } from './timetable.js';

/** How good a timetable is. Smaller is better, and each part counts only among equals in those before it. */
export class Score {
  /** The start times of each priority from 1 to 9, summed; then the time by which deadlines are missed. */
  readonly demands = new Float64Array(DEFAULT_PRIORITY);
  lengthNs = 0;
  /** How long the frames of faster epochs take, summed. */
  responseNs = 0;
  handOffs = 0;
  /** The length, but with every chain that comes near it counted a little, so that the search has a slope to follow. */
  softLengthNs = 0;

  compareDemands(other: Score): number {
    for (let i = 0; i < this.demands.length; i++)
      if (this.demands[i] !== other.demands[i]) return this.demands[i] - other.demands[i];
    return 0;
  }

  compare(other: Score): number {
    return (
      this.compareDemands(other) ||
      this.lengthNs - other.lengthNs ||
      this.responseNs - other.responseNs ||
      this.handOffs - other.handOffs
    );
  }

  set(other: Score): this {
    this.demands.set(other.demands);
    this.lengthNs = other.lengthNs;
    this.responseNs = other.responseNs;
    this.handOffs = other.handOffs;
    this.softLengthNs = other.softLengthNs;
    return this;
  }
}

export class Scorer {
  /** The longest chain that follows each task. */
  readonly remaining: Float64Array;
  private readonly demanding: Int32Array;

  constructor(private readonly table: Timetable) {
    const { tasks } = table;
    this.remaining = headsAndTails(tasks).tails.map((tail, i) => tail - tasks[i].durationNs);
    this.demanding = Int32Array.from(
      tasks.filter(({ priority, deadlineNs }) => priority < DEFAULT_PRIORITY || Number.isFinite(deadlineNs)),
      ({ index }) => index,
    );
  }

  get hasDemands(): boolean {
    return this.demanding.length > 0;
  }

  /** Scores the timetable as it is filled now. */
  score(into: Score): Score {
    const { table, remaining, demanding } = this;
    const { ends, tasks } = table;
    let length = 0;
    for (let i = 0; i < ends.length; i++) if (ends[i] > length) length = ends[i];
    const near = 0.8 * length;
    let pressure = 0;
    for (let i = 0; i < ends.length; i++) if (ends[i] + remaining[i] > near) pressure += ends[i] + remaining[i] - near;
    into.lengthNs = length;
    into.softLengthNs = length + pressure / ends.length;
    into.handOffs = table.handOffs;
    into.responseNs = 0;
    into.demands.fill(0);
    for (let i = 0; i < demanding.length; i++) {
      const { index, priority, deadlineNs, steps } = tasks[demanding[i]];
      if (priority < DEFAULT_PRIORITY) into.demands[priority - 1] += table.startOf(index);
      if (ends[index] > deadlineNs) into.demands[DEFAULT_PRIORITY - 1] += ends[index] - deadlineNs;
      if (steps.length === 0) into.responseNs += ends[index];
    }
    return into;
  }
}
