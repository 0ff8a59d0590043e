// Shortens a timetable by tabu search, as is done for job shops. Only a change on the critical path can shorten it, and
// there only one that moves a task to or from an end of a block: a stretch of the path that stays on one resource.
import { Lists, type Timetable } from './timetable.js';

const NONE = -1;
/** A move may not be undone for this many iterations, and up to as many again. */
const TENURE = 5;
/** After so many iterations without a gain it goes back to the best order, and shakes that by a few moves. */
const PATIENCE = 3000;
const SHAKES = 4;
/** A task is moved past at most this many others. */
const LONGEST_MOVE = 16;
const TABU_SLOTS = 2 ** 16;

export class TabuSearch {
  private readonly after: Lists;
  /** The task that stands for each in the order: itself, or the submitter that it is placed with. */
  private readonly unitOf: Int32Array;
  /** For each request, its task, and the requests before and after it on its resource. */
  private readonly owners: Int32Array;
  private readonly previous: Int32Array;
  private readonly next: Int32Array;
  private readonly lastOn: Int32Array;
  /** For each task, the longest chain from its start to the end. */
  private readonly tails: Float64Array;
  /** For a pair of tasks, by their hash: until when the first may not be put before the second. */
  private readonly tabuUntil = new Int32Array(TABU_SLOTS);
  private readonly marks: Int32Array;
  private readonly heads = new Float64Array(LONGEST_MOVE + 1);
  /** The best move so far of this iteration: the request at `from` in `block` goes to `to`. */
  private choice = { block: [] as number[], from: 0, to: 0, cost: 0 };
  private iteration = 0;
  private bestNs = 0;

  constructor(
    private readonly table: Timetable,
    private readonly random: () => number,
  ) {
    const { tasks, partners, requestsFrom } = table;
    this.after = new Lists(tasks.map(({ after }) => after.map(({ index }) => index)));
    this.unitOf = Int32Array.from(tasks, ({ index, submitter }) =>
      submitter && partners[submitter.index] === index ? submitter.index : index,
    );
    this.owners = new Int32Array(requestsFrom[tasks.length]);
    for (const { index } of tasks) this.owners.fill(index, requestsFrom[index], requestsFrom[index + 1]);
    this.previous = new Int32Array(this.owners.length);
    this.next = new Int32Array(this.owners.length);
    this.lastOn = new Int32Array(table.resources.length);
    this.tails = new Float64Array(tasks.length);
    this.marks = new Int32Array(tasks.length);
  }

  /** @param onShorter Called with each order that is the shortest so far, while the timetable is filled with it. */
  run(start: Int32Array, goesOn: (iterations: number) => boolean, onShorter: (order: Int32Array) => void): void {
    const [order, best] = [start.slice(), start.slice()];
    this.bestNs = Number.POSITIVE_INFINITY;
    for (let done = 0, idle = 0; done % 16 !== 0 || goesOn(done); done++, idle++) {
      if (idle > PATIENCE) {
        order.set(best);
        idle = -SHAKES;
      }
      const last = this.measure(order);
      if (this.table.ends[last] < this.bestNs) {
        this.bestNs = this.table.ends[last];
        best.set(order);
        idle = 0;
        onShorter(order);
      }
      this.iteration++;
      this.choice.cost = Number.POSITIVE_INFINITY;
      for (const block of this.criticalBlocks(last)) this.weighMoves(block, idle < 0);
      if (this.choice.cost === Number.POSITIVE_INFINITY) return;
      this.move(order);
    }
  }

  /** Fills the timetable, links the requests on each resource, and works out the tails. Returns a task that ends last. */
  private measure(order: Int32Array): number {
    const { table, after, owners, previous, next, lastOn, tails } = this;
    const { partners, requestsFrom, chosen, ends, durations } = table;
    table.fill(order);
    lastOn.fill(NONE);
    let last = order[0];
    for (let i = 2 * order.length - 1; i >= 0; i--) {
      const task = i % 2 === 1 ? partners[order[i >> 1]] : order[i >> 1];
      if (task === NONE) continue;
      let tail = 0;
      for (let j = after.from[task]; j < after.from[task + 1]; j++) tail = Math.max(tail, tails[after.values[j]]);
      for (let request = requestsFrom[task]; request < requestsFrom[task + 1]; request++) {
        const following = lastOn[chosen[request]];
        lastOn[chosen[request]] = request;
        next[request] = following;
        previous[request] = NONE;
        if (following === NONE) continue;
        previous[following] = request;
        tail = Math.max(tail, tails[owners[following]]);
      }
      tails[task] = tail + durations[task];
      if (ends[task] > ends[last] || (ends[task] === ends[last] && this.random() < 0.5)) last = task;
    }
    return last;
  }

  /** The blocks of one critical path, each as its requests in order. Where paths fork, chance chooses. */
  private criticalBlocks(last: number): number[][] {
    const { table, owners, previous } = this;
    const { before, requestsFrom, ends } = table;
    const blocks: number[][] = [];
    for (let task = last, arrivedBy = NONE; task !== NONE; ) {
      const start = table.startOf(task);
      let [earlier, by, found] = [NONE, NONE, 0];
      for (let request = requestsFrom[task]; request < requestsFrom[task + 1]; request++) {
        const other = previous[request];
        if (other !== NONE && ends[owners[other]] === start && this.random() * ++found < 1)
          [earlier, by] = [owners[other], request];
      }
      for (let i = before.from[task]; i < before.from[task + 1]; i++)
        if (ends[before.values[i]] === start && this.random() * ++found < 1) [earlier, by] = [before.values[i], NONE];
      if (by !== NONE && by !== arrivedBy) blocks.push([by]);
      arrivedBy = by === NONE ? NONE : previous[by];
      if (by !== NONE) blocks[blocks.length - 1].push(arrivedBy);
      task = earlier;
    }
    return blocks.map((block) => block.reverse());
  }

  private weighMoves(block: number[], isShaking: boolean): void {
    const end = block.length - 1;
    for (let distance = 1; distance <= Math.min(end, LONGEST_MOVE); distance++) {
      this.weigh(block, distance, 0, isShaking);
      if (distance > 1) this.weigh(block, 0, distance, isShaking);
      if (distance === end) break;
      this.weigh(block, end - distance, end, isShaking);
      if (distance > 1) this.weigh(block, end, end - distance, isShaking);
    }
  }

  /** Estimates the longest path through the tasks that a move would shift, from the heads and tails around them. */
  private weigh(block: number[], from: number, to: number, isShaking: boolean): void {
    const { owners, heads, tails, choice } = this;
    const { ends, durations } = this.table;
    const [low, high] = from < to ? [from, to] : [to, from];
    const [moved, passed] = [owners[block[from]], owners[block[to]]];
    // Further than one place, a path outside the resource may lead from the one to the other.
    if (
      high - low > 1 &&
      (from < to ? this.tailBeside(block[from]) > tails[passed] : this.headBeside(block[from]) > ends[passed])
    )
      return;
    const before = this.previous[block[low]];
    const behind = this.next[block[high]];
    let time = before === NONE ? 0 : ends[owners[before]];
    let isTabu = false;
    for (let i = low; i <= high; i++) {
      const request = block[i === to ? from : from < to ? i + 1 : i - 1];
      const task = owners[request];
      heads[i - low] = Math.max(time, this.headBeside(request));
      time = heads[i - low] + durations[task];
      isTabu ||= i !== to && this.tabuUntil[from < to ? slotOf(task, moved) : slotOf(moved, task)] > this.iteration;
    }
    let tail = behind === NONE ? 0 : tails[owners[behind]];
    let estimate = 0;
    for (let i = high; i >= low; i--) {
      const request = block[i === to ? from : from < to ? i + 1 : i - 1];
      tail = Math.max(tail, this.tailBeside(request)) + durations[owners[request]];
      estimate = Math.max(estimate, heads[i - low] + tail);
    }
    // Where every move is tabu, any one will do. Times are whole, so a fraction only breaks ties.
    const cost =
      isShaking || (isTabu && estimate >= this.bestNs)
        ? Number.MAX_VALUE * (0.5 + this.random() / 2)
        : estimate + this.random() / 2;
    if (cost < choice.cost) this.choice = { block, from, to, cost };
  }

  /** When a request's task could start, but for that request's own resource. */
  private headBeside(own: number): number {
    const { owners, previous } = this;
    const { before, requestsFrom, ends, releases } = this.table;
    const task = owners[own];
    let head = releases[task];
    for (let i = before.from[task]; i < before.from[task + 1]; i++) head = Math.max(head, ends[before.values[i]]);
    for (let request = requestsFrom[task]; request < requestsFrom[task + 1]; request++)
      if (request !== own && previous[request] !== NONE) head = Math.max(head, ends[owners[previous[request]]]);
    return head;
  }

  /** The longest chain behind a request's task, but for that request's own resource. */
  private tailBeside(own: number): number {
    const { owners, next, after, tails } = this;
    const { requestsFrom } = this.table;
    const task = owners[own];
    let tail = 0;
    for (let i = after.from[task]; i < after.from[task + 1]; i++) tail = Math.max(tail, tails[after.values[i]]);
    for (let request = requestsFrom[task]; request < requestsFrom[task + 1]; request++)
      if (request !== own && next[request] !== NONE) tail = Math.max(tail, tails[owners[next[request]]]);
    return tail;
  }

  /** Makes the chosen move in the order. Whatever must stay on its side of the moved task is carried along. */
  private move(order: Int32Array): void {
    const { block, from, to } = this.choice;
    const { owners, unitOf, marks, iteration } = this;
    const step = from < to ? 1 : -1;
    const moved = owners[block[from]];
    const until = iteration + TENURE + Math.floor(this.random() * TENURE);
    for (let i = from + step; i !== to + step; i += step) {
      const task = owners[block[i]];
      // Both ways, so that a move that proves impossible is not chosen again at once.
      this.tabuUntil[slotOf(moved, task)] = this.tabuUntil[slotOf(task, moved)] = until;
    }
    const [first, last] = [order.indexOf(unitOf[moved]), order.indexOf(unitOf[owners[block[to]]])];
    if (first === last) return;
    const carried: number[] = [];
    let write = first;
    marks[order[first]] = iteration;
    for (let read = first; read !== last + step; read += step) {
      const unit = order[read];
      if (marks[unit] === iteration) {
        carried.push(unit);
        this.markNeighbours(unit, step, read === first);
        if (this.table.partners[unit] !== NONE) this.markNeighbours(this.table.partners[unit], step, read === first);
      } else {
        order[write] = unit;
        write += step;
      }
    }
    for (const [i, unit] of carried.entries()) order[write + i * step] = unit;
  }

  /** The moved task itself leaves its neighbours on its resources behind. */
  private markNeighbours(task: number, step: number, isMoved: boolean): void {
    const { marks, unitOf, owners, iteration } = this;
    const { requestsFrom, before } = this.table;
    const [bound, links] = step === 1 ? [this.after, this.next] : [before, this.previous];
    for (let i = bound.from[task]; i < bound.from[task + 1]; i++) marks[unitOf[bound.values[i]]] = iteration;
    for (let request = requestsFrom[task]; !isMoved && request < requestsFrom[task + 1]; request++)
      if (links[request] !== NONE) marks[unitOf[owners[links[request]]]] = iteration;
  }
}

function slotOf(first: number, second: number): number {
  return (Math.imul(first, 0x9e3779b1) + Math.imul(second, 0x85ebca6b)) >>> 16;
}
