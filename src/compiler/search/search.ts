// Looks for the order of tasks that gives the best timetable: list scheduling, simulated annealing, then tabu search.
import { countWhile, largest, unique } from '../../base/collections.js';
import { Score, Scorer } from './score.js';
import { TabuSearch } from './tabu-search.js';
import { headsAndTails, independentParts, topologicalOrder } from './tasks.js';
import { Lists, type Timetable } from './timetable.js';

/** The default search stops after this much work, not after a time, so that it always gives the same result. */
const DEFAULT_EFFORT = 25_000_000;
const TABU_EFFORT = 12_000_000;
/** Independent parts of a graph are tried one behind the other, each begun after this share of the last one's critical path. */
const STAGGERS = [1, 0.5];
const LIST_SCHEDULES = 24;
/** List scheduling looks at this many of the most urgent ready tasks, which keeps it linear in wide graphs. */
const WINDOW = 48;
const TIMED_ROUND_MS = 2500;
/** The first temperature, as a share of the lower bound for each task, and the last as a share of the first. */
const HOTTEST = 0.5;
const COOLING = 0.02;

export class Search {
  private readonly scorer: Scorer;
  /** A submittee that is placed with its submitter is stood for by it. */
  private readonly units: number[];
  private readonly before: Lists;
  private readonly after: Lists;
  private readonly best = new Score();
  private bestOrder?: Int32Array;
  private readonly marks: Int32Array;
  private readonly carried: Int32Array;
  private mark = 0;
  private seed = 0x2545f491;

  constructor(
    private readonly table: Timetable,
    private readonly lowerBoundNs: number,
  ) {
    const { tasks, partners } = table;
    const unitOf = tasks.map(({ index, submitter }) =>
      submitter && partners[submitter.index] === index ? submitter.index : index,
    );
    const neighbours = (side: 'before' | 'after'): Lists =>
      new Lists(
        tasks.map((task) => {
          const members =
            unitOf[task.index] !== task.index
              ? []
              : partners[task.index] < 0
                ? [task]
                : [task, tasks[partners[task.index]]];
          return unique(members.flatMap((member) => member[side].map(({ index }) => unitOf[index]))).filter(
            (unit) => unit !== task.index,
          );
        }),
      );
    this.scorer = new Scorer(table);
    this.units = unique(unitOf).sort((a, b) => a - b);
    this.before = neighbours('before');
    this.after = neighbours('after');
    this.marks = new Int32Array(tasks.length);
    this.carried = new Int32Array(tasks.length);
  }

  /**
   * Leaves the timetable filled with the best order found, and returns that.
   * @param propose Asked for further orders to try, unless an optimal one is known by then.
   */
  run(furtherMs: number, propose: () => Iterable<Int32Array> = () => []): Int32Array {
    const { table, units } = this;
    const moves = Math.min(Math.floor(DEFAULT_EFFORT / (table.effort + 50)), 500 + 10 * units.length ** 2);
    const urgencies = this.urgencies();
    for (let attempt = 0; attempt === 0 || attempt < Math.min(LIST_SCHEDULES, moves / 200); attempt++) {
      const noise = (attempt / LIST_SCHEDULES) * 0.1 * this.lowerBoundNs;
      this.consider(
        this.listSchedule(urgencies.map((urgency) => urgency + noise * this.random())),
        this.scorer.score(new Score()),
      );
    }
    this.anneal((done) => done / (0.75 * moves));
    this.polish(0.25 * moves);
    const annealedNs = this.best.lengthNs;
    if (!this.isOptimal()) this.tryStaggered(urgencies);
    for (const proposal of this.isOptimal() ? [] : propose()) {
      table.fill(proposal);
      this.consider(proposal, this.scorer.score(new Score()));
    }
    const iterations = Math.min(TABU_EFFORT / (table.effort + 50), 2 * units.length ** 2);
    const staggeredNs = this.best.lengthNs;
    this.shorten((done) => done < iterations);
    const tabuHelps = this.best.lengthNs < staggeredNs || !table.hasChoices;
    if (this.best.lengthNs < annealedNs) this.polish(0.25 * moves);
    const end = performance.now() + furtherMs;
    for (let rounds = Math.ceil(furtherMs / TIMED_ROUND_MS); rounds > 0 && !this.isOptimal(); rounds--) {
      const start = performance.now();
      const progress = (): number => (performance.now() - start) / ((end - start) / rounds);
      // Only annealing can weigh priorities and deadlines, or find better choices of resources.
      const tabuShare = !tabuHelps ? 0 : table.hasChoices || this.scorer.hasDemands ? 0.25 : 1;
      if (tabuShare < 1) this.anneal(() => progress() / (1 - tabuShare));
      this.shorten(() => progress() < 1);
    }
    if (furtherMs > 0) this.polish(0.25 * moves);
    const order = this.bestOrder ?? new Int32Array();
    table.fill(order);
    return order;
  }

  private isOptimal(): boolean {
    return this.best.lengthNs <= this.lowerBoundNs && !this.scorer.hasDemands;
  }

  private consider(order: Int32Array, score: Score): void {
    if (this.bestOrder && score.compare(this.best) >= 0) return;
    this.bestOrder = order.slice();
    this.best.set(score);
  }

  /** Alike parts that all begin at once want the same resources at the same times. One behind another, they fill each other's gaps. */
  private tryStaggered(urgencies: Float64Array): void {
    const { tasks } = this.table;
    const parts = independentParts(tasks);
    const { tails } = headsAndTails(tasks);
    for (const stagger of parts.length > 1 ? STAGGERS : []) {
      const delayed = urgencies.slice();
      let delayNs = 0;
      for (const part of parts) {
        const lengthNs = largest(part.map(({ index }) => tails[index]));
        for (const { index } of part) delayed[index] += delayNs + lengthNs;
        delayNs += stagger * lengthNs;
      }
      this.consider(this.listSchedule(delayed), this.scorer.score(new Score()));
    }
  }

  private shorten(goesOn: (iterations: number) => boolean): void {
    if (!this.bestOrder || this.table.isSerial || this.best.lengthNs <= this.lowerBoundNs) return;
    new TabuSearch(this.table, () => this.random()).run(
      this.bestOrder,
      (iterations) => this.best.lengthNs > this.lowerBoundNs && goesOn(iterations),
      (order) => this.consider(order, this.scorer.score(new Score())),
    );
  }

  /** The latest start that keeps the lower bound and the deadlines, moved far ahead by a task's or a later one's priority. */
  private urgencies(): Float64Array {
    const { tasks } = this.table;
    const [latest, priorities] = [new Float64Array(tasks.length), new Float64Array(tasks.length)];
    let total = this.lowerBoundNs;
    for (const { index, after, deadlineNs, durationNs, priority } of topologicalOrder(tasks).reverse()) {
      latest[index] =
        after.reduce((least, next) => Math.min(least, latest[next.index]), Math.min(deadlineNs, this.lowerBoundNs)) -
        durationNs;
      priorities[index] = after.reduce((least, next) => Math.min(least, priorities[next.index]), priority);
      total += durationNs;
    }
    return latest.map((start, i) => start + 2 * total * priorities[i]);
  }

  /** Again and again takes the task that can start first, and among those the most urgent. */
  private listSchedule(urgencies: Float64Array): Int32Array {
    const { table, before, after, units } = this;
    const waitingFor = before.from.map((from, i) => (before.from[i + 1] ?? from) - from);
    // The most urgent is last, where taking it out is cheap.
    const ready = units.filter((unit) => waitingFor[unit] === 0).sort((a, b) => urgencies[b] - urgencies[a] || b - a);
    const order = new Int32Array(units.length);
    table.clear();
    for (let count = 0; count < order.length; count++) {
      let [place, earliest] = [0, Number.POSITIVE_INFINITY];
      for (let i = ready.length - 1; i >= Math.max(0, ready.length - WINDOW); i--) {
        const start = table.earliestStart(ready[i]);
        if (start < earliest) [place, earliest] = [i, start];
      }
      const [unit] = ready.splice(place, 1);
      order[count] = unit;
      table.add(unit);
      for (const next of after.values.subarray(after.from[unit], after.from[unit + 1])) {
        if (--waitingFor[next] === 0)
          ready.splice(
            countWhile(ready, (other) => urgencies[other] > urgencies[next]),
            0,
            next,
          );
      }
    }
    return order;
  }

  /** @param progress From 0 to 1, given the number of moves made. */
  private anneal(progress: (moves: number) => number): void {
    const hottestNs = (HOTTEST * this.lowerBoundNs) / this.units.length;
    let temperature = 0;
    this.walk(
      (moves) => {
        const done = progress(moves);
        temperature = hottestNs * COOLING ** done;
        return done < 1 && !this.isOptimal();
      },
      (next, current) => next.softLengthNs - current.softLengthNs <= -temperature * Math.log(this.random()),
    );
  }

  /** Gives nothing up, and so spends its moves on response times and hand-offs. */
  private polish(moves: number): void {
    this.walk(
      (done) => done < moves,
      (next, current) => next.compare(current) <= 0,
    );
  }

  private walk(goesOn: (moves: number) => boolean, accepts: (next: Score, current: Score) => boolean): void {
    if (!this.bestOrder || this.units.length < 2) return;
    const [order, trial] = [this.bestOrder.slice(), this.bestOrder.slice()];
    const [current, next] = [new Score().set(this.best), new Score()];
    for (let moves = 0; moves % 16 !== 0 || goesOn(moves); moves++) {
      trial.set(order);
      this.move(trial);
      this.table.fill(trial);
      const demands = this.scorer.score(next).compareDemands(current);
      if (demands > 0 || (demands === 0 && !accepts(next, current))) continue;
      order.set(trial);
      this.consider(order, current.set(next));
    }
  }

  /** Moves a task earlier or later, and carries along whatever must stay on that side of it. */
  private move(order: Int32Array): void {
    const { marks, carried } = this;
    const from = Math.floor(this.random() * order.length);
    const step = from === 0 || (from < order.length - 1 && this.random() < 0.5) ? 1 : -1;
    const distance = Math.ceil(Math.min(order.length, 400) ** this.random());
    const to = Math.min(Math.max(from + step * (distance - (distance > 1 ? 1 : 0)), 0), order.length - 1);
    const bound = step === 1 ? this.after : this.before;
    marks[order[from]] = ++this.mark;
    let count = 0;
    let write = from;
    for (let read = from; read !== to + step; read += step) {
      const unit = order[read];
      if (marks[unit] !== this.mark) {
        order[write] = unit;
        write += step;
        continue;
      }
      carried[count++] = unit;
      for (let i = bound.from[unit]; i < bound.from[unit + 1]; i++) marks[bound.values[i]] = this.mark;
    }
    for (let i = 0; i < count; i++) order[write + i * step] = carried[i];
  }

  /** Xorshift, in (0, 1). */
  private random(): number {
    this.seed ^= this.seed << 13;
    this.seed ^= this.seed >>> 17;
    this.seed ^= this.seed << 5;
    return (this.seed >>> 0) / 2 ** 32;
  }
}
