// When one instance takes its inputs and sends its outputs. Its frames are numbered on without end, both ways.
import { groupBy } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import type { GraphEpoch } from '../graph.js';
import type { Placement } from '../search/ordering.js';
import type { HyperepochPlan, Timing } from './timing.js';

/** Clients wake by their own timers, so only a release that is this much earlier has certainly taken the core. */
export const HEAD_START_NS = 100_000;

export class NodeFrames {
  readonly plan: HyperepochPlan;
  readonly epoch: GraphEpoch;
  readonly soc: string;
  /** After so many frames, all is as before. */
  readonly count: number;
  private readonly setUps: Placement[];
  private readonly tearDowns: Placement[];
  private readonly offsetsNs: number[];

  /** @param id `client.instance`. */
  constructor(
    id: string,
    private readonly timing: Timing,
  ) {
    const runs = (plan: HyperepochPlan, pass: string): Placement[] =>
      [...plan.placements.values()].filter(({ task }) => task.steps[0].id === `${id}.${pass}`);
    this.plan = must(timing.plans.find((plan) => runs(plan, 'SETUP').length > 0));
    this.setUps = runs(this.plan, 'SETUP');
    this.tearDowns = runs(this.plan, 'TEARDOWN');
    const [{ task, track }] = this.setUps;
    this.epoch = task.epoch;
    this.soc = track.client.soc;
    this.count = (this.epoch.frames * timing.cycleOf(this.plan).periodNs) / this.plan.hyperepoch.periodNs;
    const own = [...this.plan.placements.values()].filter((placement) => placement.task.epoch === this.epoch);
    const frames = groupBy(own, (placement) => placement.task.frame);
    this.offsetsNs = this.setUps.map((_, frame) =>
      frame === 0 || this.epoch.periodNs !== undefined
        ? frame * (this.epoch.periodNs ?? 0)
        : must(frames.get(frame)).reduce((ns, { startNs }) => Math.min(ns, startNs), Number.POSITIVE_INFINITY),
    );
    timing.effort += this.plan.placements.size;
  }

  plannedStart(frame: number): number {
    return this.releaseOf(frame) + this.offsetsNs[this.place(frame)];
  }

  earliestTake(frame: number): number {
    return this.releaseOf(frame) + this.setUps[this.place(frame)].passedNs;
  }

  private latestTake(frame: number): number {
    return this.releaseOf(frame) + this.timing.endOf(this.plan, this.setUps[this.place(frame)], this.whole(frame));
  }

  earliestSend(frame: number): number {
    return this.releaseOf(frame) + this.tearDowns[this.place(frame)].passedNs;
  }

  latestSend(frame: number): number {
    return this.releaseOf(frame) + this.timing.endOf(this.plan, this.tearDowns[this.place(frame)], this.whole(frame));
  }

  /** What the link adds to a value for `consumer`. */
  linkTo(consumer: NodeFrames): number {
    return consumer.soc === this.soc ? 0 : this.timing.linkLatencyNs;
  }

  isInStepWith(other: NodeFrames): boolean {
    return this.timing.cycleOf(this.plan) === this.timing.cycleOf(other.plan);
  }

  /** The last frame whose value has come for certain when `consumer` takes its inputs. They must be in step. */
  lastCertainFor(consumer: NodeFrames, frame: number): number {
    const [setUp, takeNs] = [consumer.setUps[consumer.place(frame)], consumer.earliestTake(frame)];
    const preempts = this.timing.preemptersOf(consumer.plan).includes(this.plan);
    return this.lastThat(consumer.latestTake(frame), (own) => {
      const tearDown = this.tearDowns[this.place(own)];
      if (this.latestSend(own) + this.linkTo(consumer) <= takeNs) return true;
      if (this.sharesFrame(own, consumer, frame)) return this.soc === consumer.soc && precedes(tearDown, setUp);
      // Work that waits for no other core leaves its own to a slower hyperepoch only when it is over.
      return (
        preempts &&
        tearDown.resources[0] === setUp.resources[0] &&
        tearDown.clock.every((rank, processor) => rank === 0 || processor === tearDown.processor) &&
        this.earliestSend(own) + HEAD_START_NS <= takeNs
      );
    });
  }

  /** The last one whose value may have come while `consumer` can still take it from a queue. */
  lastPossibleFor(consumer: NodeFrames, frame: number): number {
    const [end, endNs] = [consumer.tearDowns[consumer.place(frame)], consumer.latestSend(frame)];
    return this.lastThat(
      endNs,
      (own) =>
        this.earliestSend(own) <= endNs &&
        !(this.sharesFrame(own, consumer, frame) && precedes(end, this.tearDowns[this.place(own)])),
    );
  }

  private lastThat(untilNs: number, holds: (frame: number) => boolean): number {
    const whole = Math.floor((untilNs - this.releaseOf(0)) / this.plan.hyperepoch.periodNs);
    let frame = (whole + 1) * this.epoch.frames - 1;
    for (; !holds(frame); frame--) this.timing.effort++;
    return frame;
  }

  private sharesFrame(own: number, other: NodeFrames, theirs: number): boolean {
    return this.plan === other.plan && this.whole(own) === other.whole(theirs);
  }

  private releaseOf(frame: number): number {
    return this.timing.releaseOf(this.plan, this.whole(frame));
  }

  /** The hyperepoch's frame that it is in. */
  private whole(frame: number): number {
    return Math.floor(frame / this.epoch.frames);
  }

  private place(frame: number): number {
    return frame - this.whole(frame) * this.epoch.frames;
  }
}

function precedes(first: Placement, second: Placement): boolean {
  return second.clock[first.processor] >= first.rank;
}
