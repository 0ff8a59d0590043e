// Why a frame took as long as it did. Each run records what made it ready, so the chain is read, not guessed.
import { entry, groupBy, sum } from '../base/collections.js';
import { ANY_CORE } from '../schedule/model.js';
import { type Catalog, socOfSlot } from '../trace/catalog.js';
import type { Run } from '../trace/frames.js';
import { coveredBy, type Placement } from '../trace/placement.js';
import type { KeptFrame } from './worst.js';

const MOST_CAUSES = 10;

export interface ChainLink {
  name: string;
  /** From the frame's release. */
  startNs: number;
  /** From when it could have started to when it did. */
  waitNs: number;
  durationNs: number;
  budgetNs?: number;
}

export interface Cause {
  name: string;
  /**
   * `budget`: over its budget, or over its median where it has none. `slower`: within its budget, but over its median.
   * `release`: the frame's first runnable started late. `waiting`: it was ready, but did not start. `gc`: a garbage
   * collection in its client. `link`: from the end of a runnable on another SoC to its start. `preempted`: another
   * hyperepoch took its core while it ran.
   */
  cause: 'budget' | 'slower' | 'release' | 'waiting' | 'gc' | 'link' | 'preempted';
  ns: number;
  /** A runnable of another frame that had the thread or the core meanwhile. */
  heldBy?: string;
  /** The two have different cores in the schedule, which were folded into one. */
  folded?: boolean;
}

export interface Blame {
  schedule: number;
  hyperepoch: string;
  frame: number;
  releaseNs: number;
  durationNs: number;
  periodNs: number;
  plannedNs?: number;
  overrun: boolean;
  /** The largest first. */
  causes: Cause[];
  chain: ChainLink[];
}

interface Step {
  run: Run;
  waitFromNs: number;
  heldBy?: Run;
}

/** Who can have been in whose way. */
export class Scene {
  lackedPriority = false;

  constructor(
    readonly catalog: Catalog,
    private readonly placement: Placement | undefined,
  ) {}

  shareCore(a: number, b: number): boolean {
    const { catalog, placement } = this;
    const [first, second] = [catalog.slots[a], catalog.slots[b]];
    if (this.areOnOneCore(a, b)) return true;
    const isOnCpu = first.kind !== 'submittee' && first.core === second.core && (first.core !== ANY_CORE || !placement);
    return isOnCpu && socOfSlot(catalog, a) === socOfSlot(catalog, b);
  }

  /** For certain. */
  areOnOneCore(a: number, b: number): boolean {
    const cores = this.placement?.cores ?? [];
    return cores[a] >= 0 && cores[a] === cores[b];
  }

  areFolded(a: number, b: number): boolean {
    const [first, second] = [this.catalog.slots[a].core, this.catalog.slots[b].core];
    return this.areOnOneCore(a, b) && first !== second && first !== ANY_CORE && second !== ANY_CORE;
  }
}

/** From the first runnable to the one that ended the frame. */
export function criticalChain(frame: KeptFrame, scene: Scene): Step[] {
  const bySlot = new Map(frame.runs.map((run) => [run.slot, run]));
  const byEnd = [...frame.runs, ...frame.neighbours].sort((a, b) => a.endNs - b.endNs);
  const places = new Map(byEnd.map((run, i) => [run, i]));
  const chain = new Map<Run, Step>();
  let run = byEnd.findLast((each) => bySlot.get(each.slot) === each);
  while (run && !chain.has(run)) {
    const holder = holderOf(run, byEnd, places.get(run) ?? 0, scene) ?? rivalOf(run, frame, scene);
    // Where a runnable of this frame had the thread, the chain really goes through it.
    const inFrame = holder && bySlot.get(holder.slot) === holder ? holder : undefined;
    chain.set(run, { run, waitFromNs: inFrame?.endNs ?? run.readyNs, heldBy: inFrame ? undefined : holder });
    run = inFrame ?? bySlot.get(run.cause);
  }
  return [...chain.values()].reverse();
}

/** The last of the runs on its client or core that, together, fill most of the wait of `run`. */
function holderOf(run: Run, byEnd: Run[], place: number, scene: Scene): Run | undefined {
  const { slots } = scene.catalog;
  const holders: Run[] = [];
  for (let i = place - 1; i >= Math.max(0, place - 200) && byEnd[i].endNs > run.readyNs; i--) {
    const { slot, endNs } = byEnd[i];
    if (endNs <= run.startNs && (slots[slot].client === slots[run.slot].client || scene.shareCore(slot, run.slot)))
      holders.push(byEnd[i]);
  }
  const heldNs = sum(holders.map(({ startNs, endNs }) => endNs - Math.max(startNs, run.readyNs)));
  if (heldNs <= (run.startNs - run.readyNs) / 2) return undefined;
  const isOwn = slots[holders[0].slot].hyperepoch === slots[run.slot].hyperepoch;
  return isOwn ? holders[0] : longestOf(holders);
}

/** Without real-time priority a run of another hyperepoch can keep the core for a while, though it has not ended. */
function rivalOf({ slot, readyNs, startNs }: Run, { neighbours }: KeptFrame, scene: Scene): Run | undefined {
  if (!scene.lackedPriority) return undefined;
  return neighbours.find(
    (other) => other.startNs < readyNs && other.endNs > startNs && scene.areOnOneCore(other.slot, slot),
  );
}

/** A run of the slot that took the most time. */
function longestOf(runs: Run[]): Run {
  const timeOf = (same: Run[]): number => sum(same.map(({ startNs, endNs }) => endNs - startNs));
  return [...groupBy(runs, ({ slot }) => slot).values()].reduce((a, b) => (timeOf(b) > timeOf(a) ? b : a))[0];
}

/** The runs of other hyperepochs that lie inside one, on its core. */
function preemptersOf({ slot, startNs, endNs }: Run, { neighbours, hyperepoch }: KeptFrame, scene: Scene): Run[] {
  return neighbours.filter(
    (other) =>
      other.startNs >= startNs &&
      other.endNs <= endNs &&
      scene.catalog.slots[other.slot].hyperepoch !== hyperepoch &&
      scene.areOnOneCore(other.slot, slot),
  );
}

export function blame(frame: KeptFrame, scene: Scene, medianOf: (slot: number) => number): Blame {
  const { catalog } = scene;
  const steps = criticalChain(frame, scene);
  const causes = new Map<string, Cause>();
  for (const [i, { run, waitFromNs, heldBy }] of steps.entries()) {
    const { name, client, budgetNs } = catalog.slots[run.slot];
    const add = (cause: Cause['cause'], ns: number, holder?: Run): void => {
      const held = holder && {
        heldBy: catalog.slots[holder.slot].name,
        ...(scene.areFolded(holder.slot, run.slot) && { folded: true }),
      };
      if (ns > 0) entry(causes, `${cause} ${name}`, () => ({ name, cause, ns: 0, ...held })).ns += Math.round(ns);
    };
    const preempters = preemptersOf(run, frame, scene);
    const preemptedNs = coveredBy(preempters);
    if (preemptedNs > 0) add('preempted', preemptedNs, longestOf(preempters));
    const collectingNs = (from: number, to: number): number =>
      sum(
        frame.collections.map((each) =>
          each.client === client ? Math.max(0, Math.min(to, each.endNs) - Math.max(from, each.startNs)) : 0,
        ),
      );
    const [gcInWaitNs, gcInRunNs] = [collectingNs(waitFromNs, run.startNs), collectingNs(run.startNs, run.endNs)];
    const ownNs = run.endNs - run.startNs - gcInRunNs - preemptedNs;
    const before = i === 0 ? run.cause : steps[i - 1].run.slot;
    const isLink = !heldBy && before >= 0 && socOfSlot(catalog, before) !== socOfSlot(catalog, run.slot);
    add('gc', gcInWaitNs + gcInRunNs);
    add(isLink ? 'link' : i === 0 ? 'release' : 'waiting', run.startNs - waitFromNs - gcInWaitNs, heldBy);
    if (budgetNs !== undefined && ownNs <= budgetNs) add('slower', ownNs - medianOf(run.slot));
    else add('budget', ownNs - (budgetNs ?? medianOf(run.slot)));
  }
  const { schedule, name, periodNs, lengthNs } = catalog.hyperepochs[frame.hyperepoch];
  const { releaseNs, durationNs, overrun } = frame;
  return {
    schedule,
    hyperepoch: name,
    frame: frame.frame,
    releaseNs,
    durationNs,
    periodNs,
    plannedNs: lengthNs,
    overrun,
    causes: [...causes.values()].sort((a, b) => b.ns - a.ns).slice(0, MOST_CAUSES),
    chain: steps.map(({ run, waitFromNs }) => ({
      name: catalog.slots[run.slot].name,
      startNs: run.startNs - releaseNs,
      waitNs: run.startNs - waitFromNs,
      durationNs: run.endNs - run.startNs,
      budgetNs: catalog.slots[run.slot].budgetNs,
    })),
  };
}
