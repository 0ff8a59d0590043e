// Why a frame took as long as it did. Each run records what made it ready, so the chain is read, not guessed.
import { entry, sum } from '../base/collections.js';
import { type Catalog, socOfSlot } from '../trace/catalog.js';
import type { Run } from './frames.js';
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
   * collection in its client. `link`: from the end of a runnable on another SoC to its start.
   */
  cause: 'budget' | 'slower' | 'release' | 'waiting' | 'gc' | 'link';
  ns: number;
  /** A runnable of another frame that had the thread or the core meanwhile. */
  heldBy?: string;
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

/** From the first runnable to the one that ended the frame. */
export function criticalChain(frame: KeptFrame, catalog: Catalog): Step[] {
  const bySlot = new Map(frame.runs.map((run) => [run.slot, run]));
  const byEnd = [...frame.runs, ...frame.neighbours].sort((a, b) => a.endNs - b.endNs);
  const places = new Map(byEnd.map((run, i) => [run, i]));
  const chain = new Map<Run, Step>();
  let run = byEnd.findLast((each) => bySlot.get(each.slot) === each);
  while (run && !chain.has(run)) {
    const holder = holderOf(run, byEnd, places.get(run) ?? 0, catalog);
    // Where a runnable of this frame had the thread, the chain really goes through it.
    const inFrame = holder && bySlot.get(holder.slot) === holder ? holder : undefined;
    chain.set(run, { run, waitFromNs: inFrame?.endNs ?? run.readyNs, heldBy: inFrame ? undefined : holder });
    run = inFrame ?? bySlot.get(run.cause);
  }
  return [...chain.values()].reverse();
}

/** The last of the runs on its client or core that, together, fill most of the wait of `run`. */
function holderOf(run: Run, byEnd: Run[], place: number, catalog: Catalog): Run | undefined {
  const { slots } = catalog;
  const { client, core } = slots[run.slot];
  const holders: Run[] = [];
  for (let i = place - 1; i >= Math.max(0, place - 200) && byEnd[i].endNs > run.readyNs; i--) {
    const other = slots[byEnd[i].slot];
    if (
      byEnd[i].endNs <= run.startNs &&
      (other.client === client ||
        (other.core === core &&
          other.kind !== 'submittee' &&
          socOfSlot(catalog, byEnd[i].slot) === socOfSlot(catalog, run.slot)))
    )
      holders.push(byEnd[i]);
  }
  const heldNs = sum(holders.map(({ startNs, endNs }) => endNs - Math.max(startNs, run.readyNs)));
  return heldNs > (run.startNs - run.readyNs) / 2 ? holders[0] : undefined;
}

export function blame(frame: KeptFrame, catalog: Catalog, medianOf: (slot: number) => number): Blame {
  const steps = criticalChain(frame, catalog);
  const causes = new Map<string, Cause>();
  const add = (name: string, cause: Cause['cause'], ns: number, heldBy?: string): void => {
    if (ns > 0) entry(causes, `${cause} ${name}`, () => ({ name, cause, ns: 0, heldBy })).ns += Math.round(ns);
  };
  for (const [i, { run, waitFromNs, heldBy }] of steps.entries()) {
    const { name, client, budgetNs } = catalog.slots[run.slot];
    const collectingNs = (from: number, to: number): number =>
      sum(
        frame.collections.map((each) =>
          each.client === client ? Math.max(0, Math.min(to, each.endNs) - Math.max(from, each.startNs)) : 0,
        ),
      );
    const [gcInWaitNs, gcInRunNs] = [collectingNs(waitFromNs, run.startNs), collectingNs(run.startNs, run.endNs)];
    const ownNs = run.endNs - run.startNs - gcInRunNs;
    const before = i === 0 ? run.cause : steps[i - 1].run.slot;
    const isLink = !heldBy && before >= 0 && socOfSlot(catalog, before) !== socOfSlot(catalog, run.slot);
    add(name, 'gc', gcInWaitNs + gcInRunNs);
    add(
      name,
      isLink ? 'link' : i === 0 ? 'release' : 'waiting',
      run.startNs - waitFromNs - gcInWaitNs,
      heldBy && catalog.slots[heldBy.slot].name,
    );
    if (budgetNs !== undefined && ownNs <= budgetNs) add(name, 'slower', ownNs - medianOf(run.slot));
    else add(name, 'budget', ownNs - (budgetNs ?? medianOf(run.slot)));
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
