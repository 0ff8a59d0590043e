// A CUDA stream waits in a host function, and two things that it could wait for may never come. One is the work of
// another stream, since CUDA may run all host functions of a process on one thread. The other is a runnable that is
// blocked until that very host function returns: any CUDA call may synchronise, as a first launch or `cudaFree` does.
// This finds such waits by running a frame on paper, with every guard taken as true and every lane waiting with its stream.
import { entry } from '../../base/collections.js';
import { type DomainPlan, OP, type StepPlan } from '../../protocol/plan.js';

/** Of a client that has streams. */
export interface StreamUse {
  hasSeveralStreams: boolean;
  /** Then a runnable on one can be blocked by a wait that another has issued. */
  hasSeveralThreads: boolean;
}

/** The stream whose work something depends on, as its block; or one of these. */
const NO_STREAM = 0;
/** The work of several streams, or a runnable that a stream can block. No stream may wait for it. */
const UNSAFE = -1;

function joined(a: number, b: number): number {
  return a === NO_STREAM || a === b ? b : b === NO_STREAM ? a : UNSAFE;
}

/** A lane, or a stream with the operations that were issued to it so far. */
interface Walker {
  steps: StepPlan[];
  next: number;
  /** For a stream that is one of several. */
  stream?: number;
  use?: StreamUse;
  dependsOn: number;
  /** The steps of each stream operation. */
  bodies: Map<number | undefined, StepPlan[]>;
}

class PaperFrame {
  private readonly lanes: Walker[] = [];
  private readonly streams = new Map<number, Walker>();
  private readonly signalled = new Map<number | undefined, number>();
  private readonly waiting = new Map<number | undefined, Walker[]>();
  /** Who has to move for a fence to be signalled: a lane, or the lane and then the stream that it issues to. */
  private readonly signallers = new Map<number | undefined, { lane: Walker; issue?: StepPlan }>();
  private readonly issued = new Set<StepPlan>();
  /** The waits that their lanes had to go past. */
  private readonly passed = new Set<StepPlan>();
  private readonly inLane: StepPlan[] = [];
  private readonly ready: Walker[] = [];

  constructor(domains: readonly DomainPlan[], uses: ReadonlyMap<DomainPlan, StreamUse>) {
    for (const domain of domains) {
      const { lanes } = domain;
      const use = uses.get(domain);
      const bodies = new Map<number | undefined, StepPlan[]>();
      const isStream = (steps: StepPlan[]): boolean => steps[0]?.op === OP.awaitTicket;
      for (const step of lanes.flatMap(({ steps }) => (isStream(steps) ? steps : [])))
        entry(bodies, step.operation, () => []).push(step);
      for (const { steps } of lanes)
        if (!isStream(steps)) this.addLane({ steps, next: 0, dependsOn: NO_STREAM, bodies, use });
    }
  }

  mark(): void {
    for (;;) {
      for (let walker = this.ready.pop(); walker; walker = this.ready.pop()) this.walk(walker);
      const stuck = this.lanes.find(({ steps, next }) => next < steps.length);
      if (!stuck) break;
      const lane = this.cycleFrom(stuck).find(({ steps, next }) => steps[next].op === OP.issue);
      // Only steps that their guards keep apart can close a cycle of plain waits. Nothing is known to be safe then.
      if (!lane) return;
      this.passed.add(lane.steps[lane.next]);
      this.ready.push(lane);
    }
    for (const step of this.inLane) step.streamWait = 'inLane';
    for (const step of this.passed) step.streamWait = 'circular';
  }

  private addLane(lane: Walker): void {
    this.lanes.push(lane);
    this.ready.push(lane);
    for (const step of lane.steps) {
      if (step.op === OP.signal) this.signallers.set(step.at, { lane });
      const signal = step.op === OP.issue && lane.bodies.get(step.operation)?.find(({ op }) => op === OP.signal);
      if (signal) this.signallers.set(signal.at, { lane, issue: step });
    }
  }

  /** The fence that a walker's next step waits for. A lane waits at a stream's wait too, until that closes a cycle. */
  private awaitedBy({ steps, next, bodies }: Walker): number | undefined {
    const step = steps[next];
    if (step.op === OP.wait) return step.at;
    if (step.op !== OP.issue || this.passed.has(step)) return undefined;
    return bodies.get(step.operation)?.find(({ op }) => op === OP.wait)?.at;
  }

  private isForeign(fence: number | undefined, issue: StepPlan): boolean {
    const dependsOn = this.signalled.get(fence) ?? NO_STREAM;
    return dependsOn !== NO_STREAM && dependsOn !== issue.at;
  }

  private walk(walker: Walker): void {
    for (; walker.next < walker.steps.length; walker.next++) {
      const step = walker.steps[walker.next];
      const fence = this.awaitedBy(walker);
      if (fence !== undefined && !this.signalled.has(fence)) {
        entry(this.waiting, fence, () => []).push(walker);
        return;
      }
      const waitsInLane = step.op === OP.issue && this.isForeign(fence, step);
      if (waitsInLane) this.inLane.push(step);
      if (waitsInLane || step.op === OP.wait)
        walker.dependsOn = joined(walker.dependsOn, this.signalled.get(fence) ?? NO_STREAM);
      if (step.op === OP.call && walker.use?.hasSeveralThreads) walker.dependsOn = UNSAFE;
      if (step.op === OP.issue) this.issue(walker, step);
      if (step.op !== OP.signal) continue;
      this.signalled.set(step.at, walker.stream ?? walker.dependsOn);
      for (const waiter of this.waiting.get(step.at) ?? []) this.ready.push(waiter);
    }
  }

  private issue({ bodies, use, dependsOn }: Walker, step: StepPlan): void {
    const { at = 0 } = step;
    const stream = entry(this.streams, at, () => ({
      steps: [],
      next: 0,
      stream: use?.hasSeveralStreams ? at : undefined,
      dependsOn: NO_STREAM,
      bodies,
    }));
    stream.dependsOn = joined(stream.dependsOn, dependsOn);
    this.issued.add(step);
    if (stream.next === stream.steps.length) this.ready.push(stream);
    stream.steps.push(...(bodies.get(step.operation) ?? []));
  }

  private cycleFrom(first: Walker): Walker[] {
    const path = new Set<Walker>();
    let walker: Walker | undefined = first;
    while (walker && !path.has(walker)) {
      path.add(walker);
      const { lane, issue }: { lane?: Walker; issue?: StepPlan } = this.signallers.get(this.awaitedBy(walker)) ?? {};
      walker = issue && this.issued.has(issue) ? this.streams.get(issue.at ?? 0) : lane;
    }
    return walker ? [...path].slice([...path].indexOf(walker)) : [];
  }
}

/** Sets `streamWait` in the domains of one hyperepoch. */
export function markStreamWaits(domains: readonly DomainPlan[], uses: ReadonlyMap<DomainPlan, StreamUse>): void {
  if (uses.size > 0) new PaperFrame(domains, uses).mark();
}
