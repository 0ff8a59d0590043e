// The latest time at which each runnable ends, while budgets hold and faster hyperepochs take their share of its core.
import { entry, groupBy, largest, lcm, sum } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import { NEVER_ENDS_PERIODS } from '../../schedule/model.js';
import { preemptersOf } from '../../schedule/sharing.js';
import type { GraphHyperepoch, Resource } from '../graph.js';
import type { Ordering, Placement } from '../search/ordering.js';
import { Demand } from './demand.js';

/** Phases are reckoned with as long as the common period of the hyperepochs has no more runnables than this. */
const MOST_RUNNABLES_IN_CYCLE = 30_000;
const MOST_ANCHORS = 8;

export interface HyperepochPlan extends Ordering {
  hyperepoch: GraphHyperepoch;
  /** Whose clock it goes by. */
  soc: string;
}

/** Hyperepochs whose frames meet in the same way after each `periodNs`. */
export interface Cycle {
  periodNs: number;
  members: HyperepochPlan[];
}

/** From `readyNs` on, a core has this much work of the hyperepoch that nothing else holds back. */
interface Anchor {
  readyNs: number;
  workNs: number;
}

export class Timing {
  /** Counts steps of work, so that a search can stop at the same place on any machine. */
  effort = 0;
  private readonly preempters: Map<GraphHyperepoch, GraphHyperepoch[]>;
  private readonly cycles = new Map<HyperepochPlan, Cycle>();
  /** For each frame of the cycle, by the rank of a placement. */
  private readonly ends = new Map<HyperepochPlan, Float64Array[]>();
  private readonly demands = new Map<HyperepochPlan, Map<Resource, Demand>>();

  constructor(
    readonly plans: readonly HyperepochPlan[],
    readonly linkLatencyNs: number,
    readonly phases: ReadonlyMap<GraphHyperepoch, number> = new Map(),
  ) {
    this.preempters = preemptersOf(
      plans.map(({ hyperepoch }) => hyperepoch),
      (hyperepoch) =>
        this.planOf(hyperepoch).tracks.flatMap(({ resource }) => (resource.kind === 'cpu' ? resource : [])),
    );
    for (const plan of plans.toSorted((a, b) => a.hyperepoch.periodNs - b.hyperepoch.periodNs)) this.join(plan);
  }

  planOf(hyperepoch: GraphHyperepoch): HyperepochPlan {
    return must(this.plans.find((plan) => plan.hyperepoch === hyperepoch));
  }

  cycleOf(plan: HyperepochPlan): Cycle {
    return must(this.cycles.get(plan));
  }

  preemptersOf({ hyperepoch }: HyperepochPlan): HyperepochPlan[] {
    return (this.preempters.get(hyperepoch) ?? []).map((each) => this.planOf(each));
  }

  releaseOf({ hyperepoch }: HyperepochPlan, frame: number): number {
    return (this.phases.get(hyperepoch) ?? 0) + frame * hyperepoch.periodNs;
  }

  /** From the release of that frame, or of the worst one. */
  endOf(plan: HyperepochPlan, { rank }: Placement, frame?: number): number {
    const frames = this.endsOf(plan);
    if (frame === undefined) return largest(frames.map((ends) => ends[rank]));
    return frames[((frame % frames.length) + frames.length) % frames.length][rank];
  }

  responseOf(plan: HyperepochPlan): number {
    return largest(this.endsOf(plan).map((ends) => largest(ends)));
  }

  private join(plan: HyperepochPlan): void {
    const periodWith = (cycle: Cycle): number => lcm(cycle.periodNs, plan.hyperepoch.periodNs);
    const takesIt = (cycle: Cycle): boolean =>
      cycle.members[0].soc === plan.soc &&
      !cycle.members[0].hyperepoch.isBackground &&
      sum(
        [...cycle.members, plan].map(
          ({ placements, hyperepoch }) => ((placements.size + 1) * periodWith(cycle)) / hyperepoch.periodNs,
        ),
      ) <= MOST_RUNNABLES_IN_CYCLE;
    const found = plan.hyperepoch.isBackground ? undefined : [...this.cycles.values()].find(takesIt);
    const cycle = found ?? { periodNs: 1, members: [] };
    cycle.periodNs = periodWith(cycle);
    cycle.members.push(plan);
    this.cycles.set(plan, cycle);
  }

  private endsOf(plan: HyperepochPlan): Float64Array[] {
    return entry(this.ends, plan, () => {
      const cycle = this.cycleOf(plan);
      const varies = this.preemptersOf(plan).some((other) => cycle.members.includes(other));
      const length = varies ? cycle.periodNs / plan.hyperepoch.periodNs : 1;
      return Array.from({ length }, (_, frame) => this.playFrame(plan, frame));
    });
  }

  private playFrame(plan: HyperepochPlan, frame: number): Float64Array {
    const ends = new Float64Array(plan.placements.size + 1);
    const preempters = this.preemptersOf(plan);
    const lasts = new Map<unknown, Placement>();
    const anchors = new Map<Resource, Anchor[]>();
    for (const placement of plan.placements.values()) {
      const { task, track, rank, startNs, processor } = placement;
      const [resource] = placement.resources;
      const last = lasts.get(processor);
      const submitter = task.submitter && plan.placements.get(task.submitter);
      const others = [...placement.waitsFor, lasts.get(track), submitter].flatMap((other) =>
        other && other.processor !== processor ? other : [],
      );
      const linkTo = (other: Placement): number =>
        other.track.client.soc === track.client.soc ? 0 : this.linkLatencyNs;
      const followsLast = last !== undefined && startNs === last.startNs + last.task.durationNs;
      const readyNs = largest(
        others.map((other) => ends[other.rank] + linkTo(other)),
        followsLast ? placement.passedNs : startNs,
      );
      const lastEndNs = last ? ends[last.rank] : 0;
      const rivals = preempters.filter((other) => this.demandsOf(other).has(resource));
      lasts.set(processor, placement).set(track, placement);
      this.effort++;
      if (rivals.length === 0) {
        ends[rank] = Math.max(readyNs, lastEndNs) + task.durationNs;
        continue;
      }
      // Reckoning from where the core last had to wait counts each preemption once, and not for each runnable.
      let own = anchors.get(resource) ?? [];
      if (readyNs >= lastEndNs || own.length === MOST_ANCHORS)
        own = [{ readyNs: Math.max(readyNs, lastEndNs), workNs: 0 }];
      else if (readyNs > own[own.length - 1].readyNs) own.push({ readyNs, workNs: 0 });
      // Even what takes no time needs the core.
      for (const anchor of own) anchor.workNs += Math.max(task.durationNs, 1);
      anchors.set(resource, own);
      ends[rank] = largest(own.map((anchor) => this.finish(plan, frame, anchor, resource, rivals)));
    }
    return ends;
  }

  private finish(
    plan: HyperepochPlan,
    frame: number,
    anchor: Anchor,
    core: Resource,
    rivals: HyperepochPlan[],
  ): number {
    const neverNs = NEVER_ENDS_PERIODS * plan.hyperepoch.periodNs;
    const demands = rivals.map((rival) => must(this.demandsOf(rival).get(core)));
    if (sum(demands.map(({ load }) => load)) >= 1) return neverNs;
    const { members } = this.cycleOf(plan);
    const fromNs = this.releaseOf(plan, frame) + anchor.readyNs;
    for (let spanNs = anchor.workNs; anchor.readyNs + spanNs < neverNs; ) {
      let neededNs = anchor.workNs;
      for (const [i, demand] of demands.entries()) {
        const isInStep = members.includes(rivals[i]);
        neededNs += isInStep ? demand.between(fromNs, fromNs + spanNs) : demand.within(spanNs);
        this.effort += isInStep ? 1 : demand.size;
      }
      if (neededNs <= spanNs) return anchor.readyNs + spanNs;
      spanNs = neededNs;
    }
    return neverNs;
  }

  private demandsOf(plan: HyperepochPlan): Map<Resource, Demand> {
    return entry(this.demands, plan, () => {
      const frames = this.endsOf(plan);
      const byCore = [...groupBy(plan.placements.values(), ({ resources }) => resources[0])];
      const windowsOf = (own: Placement[]) =>
        frames.flatMap((ends, frame) =>
          own.map(({ passedNs, rank, task }) => ({
            beginNs: this.releaseOf(plan, frame) + passedNs,
            endNs: this.releaseOf(plan, frame) + ends[rank],
            workNs: task.durationNs,
          })),
        );
      const cycleNs = frames.length * plan.hyperepoch.periodNs;
      return new Map(byCore.map(([core, own]) => [core, new Demand(windowsOf(own), cycleNs)]));
    });
  }
}
