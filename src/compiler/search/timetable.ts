// Turns an order of tasks into times and resources. The search does this up to millions of times, so all is flat arrays.
import { unique } from '../../base/collections.js';
import type { Resource } from '../graph.js';
import type { Task } from './tasks.js';

/** Lists of numbers, end to end: list `i` is `values` from `from[i]` up to `from[i + 1]`. */
export class Lists {
  readonly from: Int32Array;
  readonly values: Int32Array;

  constructor(lists: readonly (readonly number[])[]) {
    this.from = new Int32Array(lists.length + 1);
    for (const [i, list] of lists.entries()) this.from[i + 1] = this.from[i] + list.length;
    this.values = Int32Array.from(lists.flat());
  }
}

const NONE = -1;

/** Each task goes behind all that is on its resources already, as early as it can. Some order gives the shortest schedule. */
export class Timetable {
  readonly resources: Resource[];
  readonly ends: Float64Array;
  readonly durations: Float64Array;
  /** The submittee that is placed with a task, which then has no place of its own in the order. */
  readonly partners: Int32Array;
  /** An estimate of the waits: how often work goes on in another lane than the one that it follows. */
  handOffs = 0;
  readonly releases: Float64Array;
  readonly before: Lists;
  /** Task `i` has the requests from `requestsFrom[i]` up to `requestsFrom[i + 1]`, each with its resource in `chosen`. */
  readonly requestsFrom: Int32Array;
  private readonly candidates: Lists;
  readonly chosen: Int32Array;
  private readonly submitters: Int32Array;
  private readonly clients: Int32Array;
  private readonly engines: Int32Array;
  private readonly freeAt: Float64Array;
  private readonly holders: Int32Array;
  private serialFreeAt = 0;

  constructor(
    readonly tasks: readonly Task[],
    paired: ReadonlySet<Task>,
    readonly isSerial: boolean,
  ) {
    this.resources = unique(tasks.flatMap(({ requests }) => requests.flat()));
    const indexes = new Map(this.resources.map((resource, i) => [resource, i]));
    const indexOf = (resource: Resource | undefined): number => (resource && indexes.get(resource)) ?? NONE;
    const clients = new Map(unique(tasks.map(({ steps }) => steps[0]?.client)).map((client, i) => [client, i]));
    this.ends = new Float64Array(tasks.length);
    this.durations = Float64Array.from(tasks, ({ durationNs }) => durationNs);
    this.releases = Float64Array.from(tasks, ({ releaseNs }) => releaseNs);
    this.partners = Int32Array.from(tasks, ({ submittee }) =>
      submittee && paired.has(submittee) ? submittee.index : NONE,
    );
    this.submitters = Int32Array.from(tasks, ({ submitter }) => submitter?.index ?? NONE);
    this.clients = Int32Array.from(tasks, ({ steps }) => clients.get(steps[0]?.client) ?? NONE);
    this.before = new Lists(tasks.map(({ before }) => before.map(({ index }) => index)));
    this.requestsFrom = new Lists(tasks.map(({ requests }) => requests.map(() => 0))).from;
    this.candidates = new Lists(tasks.flatMap(({ requests }) => requests.map((request) => request.map(indexOf))));
    this.chosen = new Int32Array(this.candidates.from.length);
    this.engines = Int32Array.from(this.resources, ({ engine }) => indexOf(engine));
    this.freeAt = new Float64Array(this.resources.length);
    this.holders = new Int32Array(this.resources.length);
  }

  /** How much one `fill` does. */
  get effort(): number {
    return this.tasks.length + this.before.values.length + this.candidates.values.length;
  }

  /** Whether any request can be met by more than one resource. */
  get hasChoices(): boolean {
    return this.candidates.values.length >= this.candidates.from.length;
  }

  clear(): void {
    this.freeAt.fill(0);
    this.holders.fill(NONE);
    this.serialFreeAt = 0;
    this.handOffs = 0;
  }

  fill(order: Int32Array): void {
    this.clear();
    for (let i = 0; i < order.length; i++) this.add(order[i]);
  }

  add(task: number): void {
    this.place(task);
    if (this.partners[task] !== NONE) this.place(this.partners[task]);
  }

  startOf(task: number): number {
    return this.ends[task] - this.durations[task];
  }

  resourcesOf(task: number): Resource[] {
    return Array.from(
      this.chosen.subarray(this.requestsFrom[task], this.requestsFrom[task + 1]),
      (index) => this.resources[index],
    );
  }

  /** Chooses resources for a task, without taking them, and returns when it could start. */
  earliestStart(task: number): number {
    const { ends, before, candidates, chosen, freeAt } = this;
    const first = this.requestsFrom[task];
    const last = this.requestsFrom[task + 1] - 1;
    let start = this.releases[task];
    let follows = NONE;
    for (let i = before.from[task]; i < before.from[task + 1]; i++) {
      const other = before.values[i];
      if (ends[other] < start) continue;
      start = ends[other];
      follows = this.submitters[other] === NONE ? other : this.submitters[other];
    }
    if (this.isSerial && last >= first) start = Math.max(start, this.serialFreeAt);
    // The CPU comes last, so that it is chosen for the time at which all else is free.
    for (let request = last; request >= first; request--) {
      let resource = candidates.values[candidates.from[request]];
      if (request === first && this.submitters[task] !== NONE)
        resource = this.engines[chosen[this.requestsFrom[this.submitters[task]] + 1]];
      else if (candidates.from[request + 1] - candidates.from[request] > 1)
        resource = this.choose(task, request, start, follows);
      chosen[request] = resource;
      if (freeAt[resource] > start) start = freeAt[resource];
    }
    return start;
  }

  /** The soonest free. Among equals: the lane of the task that it follows, then its client's, then the least idle. */
  private choose(task: number, request: number, start: number, follows: number): number {
    const { candidates, freeAt, holders, engines, clients } = this;
    const first = this.requestsFrom[task];
    let best = NONE;
    let bestAt = Number.POSITIVE_INFINITY;
    let bestKinship = 0;
    for (let i = candidates.from[request]; i < candidates.from[request + 1]; i++) {
      const resource = candidates.values[i];
      if (request > first && this.isSpokenFor(task, request, resource)) continue;
      let at = Math.max(freeAt[resource], start);
      if (engines[resource] !== NONE && freeAt[engines[resource]] > at) at = freeAt[engines[resource]];
      if (at > bestAt) continue;
      const holder = holders[resource];
      const kinship = holder === NONE ? 0 : holder === follows ? 2 : clients[holder] === clients[task] ? 1 : 0;
      if (at === bestAt && (kinship < bestKinship || (kinship === bestKinship && freeAt[resource] <= freeAt[best])))
        continue;
      best = resource;
      bestAt = at;
      bestKinship = kinship;
    }
    return best;
  }

  /** Whether another request of the task has this resource, or has no other to turn to. */
  private isSpokenFor(task: number, request: number, resource: number): boolean {
    const { from, values } = this.candidates;
    let rivals = 0;
    for (let other = request + 1; other < this.requestsFrom[task + 1]; other++)
      if (this.chosen[other] === resource) return true;
    const stream = this.requestsFrom[task] + 1;
    if (request === stream) return false;
    for (let i = from[stream]; i < from[stream + 1]; i++) {
      let isTaken = values[i] === resource;
      for (let other = request + 1; other < this.requestsFrom[task + 1]; other++)
        isTaken ||= this.chosen[other] === values[i];
      if (!isTaken) rivals++;
    }
    return rivals === 0;
  }

  private place(task: number): void {
    const { chosen, holders, clients, requestsFrom } = this;
    const end = this.earliestStart(task) + this.durations[task];
    const first = requestsFrom[task];
    this.ends[task] = end;
    for (let request = first; request < requestsFrom[task + 1]; request++) {
      const holder = holders[chosen[request]];
      if (holder !== NONE && (clients[holder] !== clients[task] || chosen[requestsFrom[holder]] !== chosen[first]))
        this.handOffs++;
      this.freeAt[chosen[request]] = end;
      holders[chosen[request]] = task;
      this.serialFreeAt = end;
    }
    const from = this.before.from[task + 1] - 1;
    if (from >= this.before.from[task] && chosen[requestsFrom[this.before.values[from]]] !== chosen[first])
      this.handOffs++;
  }
}
