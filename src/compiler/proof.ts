// Proves that a schedule keeps its graph for any timing. Planned times play no part, and neither does the search.
import { entry, groupBy, lcm } from '../base/collections.js';
import { formatNs } from '../base/durations.js';
import { Problems } from '../base/errors.js';
import { fullName, type Instruction, type Schedule, type Slot } from '../schedule/model.js';
import {
  type Graph,
  type GraphEpoch,
  type GraphHyperepoch,
  type Resource,
  type Runnable,
  runnablesOf,
} from './graph.js';
import { type Execution, playFrame, precedes } from './happens-before.js';

/** Every distinct frame is played, so guards must repeat within this many instructions. */
const MOST_STEPS = 50_000_000;

export interface Proof {
  dependencies: number;
  /** How many times a resource passes from one runnable to the next. */
  exclusions: number;
}

interface Run extends Execution {
  runnable: Runnable;
}

/** Throws an InputError that lists every objection, each at its line of the schedule. */
export function prove(schedule: Schedule, graph: Graph): Proof {
  const prover = new Prover(schedule, graph);
  prover.problems.throwIfAny();
  for (const hyperepoch of graph.hyperepochs) prover.proveHyperepoch(hyperepoch);
  prover.problems.throwIfAny();
  return prover.proof;
}

/** After how many frames guards and alias groups repeat. Fails at `line` if that is too many. */
export function framesToProve(
  hyperepoch: GraphHyperepoch,
  instructions: readonly Instruction[],
  problems: Problems,
  line: () => number,
): number {
  const cycles = [
    ...instructions.map(({ guard }) => guard?.modulus ?? 1),
    ...hyperepoch.epochs.flatMap(({ runnables }) => runnables.map(({ aliasSteps }) => aliasSteps.length)),
  ];
  const frames = cycles.reduce((product, cycle) => (product > MOST_STEPS ? product : lcm(product, cycle)), 1);
  if (frames * instructions.length <= MOST_STEPS) return frames;
  return problems.fail(
    line(),
    `the turns of the alias groups in ${hyperepoch.name} repeat only after ${frames} frames or more, which is too many to prove: ` +
      `the limit is 50,000,000 for frames times instructions, here ${instructions.length} (give the groups sizes with common factors)`,
  );
}

class Prover {
  readonly problems: Problems;
  readonly proof: Proof = { dependencies: 0, exclusions: 0 };
  private readonly runnables = new Map<Slot, Runnable>();

  constructor(
    private readonly schedule: Schedule,
    graph: Graph,
  ) {
    this.problems = new Problems(schedule.file);
    const byId = new Map(runnablesOf(graph).map((runnable) => [runnable.id, runnable]));
    for (const [i, slot] of schedule.slots.entries()) {
      // A submittee is whatever the graph has its submitter submit; the instructions do not name it.
      const runnable =
        slot.kind === 'submittee' ? this.runnables.get(schedule.slots[i - 1])?.submittee : byId.get(fullName(slot));
      const kind = runnable?.submittee ? 'submitter' : runnable?.submitter ? 'submittee' : 'cpu';
      if (runnable && kind === slot.kind && runnable.client.soc === slot.client.soc) this.runnables.set(slot, runnable);
      else if (slot.kind !== 'submittee')
        this.object(
          slot,
          `${fullName(slot)} is not in ${graph.file} as a ${slot.kind === 'cpu' ? 'CPU runnable' : 'submitter'} on SoC ${slot.client.soc}`,
        );
    }
    const present = new Set(this.runnables.values());
    for (const runnable of byId.values())
      if (!present.has(runnable)) this.problems.add(1, `${runnable.id} is in ${graph.file}, but never runs`);
  }

  proveHyperepoch(hyperepoch: GraphHyperepoch): void {
    const { schedule } = this;
    const own = [...this.runnables].filter(([, { epoch }]) => epoch.hyperepoch === hyperepoch).map(([slot]) => slot);
    if (own.length === 0) return;
    const id = own[0].lane.hyperepochId;
    const stray = [...this.runnables].find(
      ([slot, { epoch }]) => (slot.lane.hyperepochId === id) !== (epoch.hyperepoch === hyperepoch),
    );
    if (stray) {
      this.object(
        stray[0],
        `the graph and the schedule disagree on whether ${stray[1].id} is in one hyperepoch with ${fullName(own[0])}`,
      );
      return;
    }
    const lanes = schedule.clients.flatMap((client) =>
      client.lanes.filter((lane) => lane.hyperepochId === id).map((lane) => ({ client, lane })),
    );
    const instructions = lanes.flatMap(({ lane }) => lane.instructions);
    for (const instruction of instructions) {
      if (instruction.op !== 'period' || instruction.periodNs === hyperepoch.periodNs) continue;
      this.problems.add(
        instruction.line,
        `the period is ${formatNs(instruction.periodNs, 9)}, but ${hyperepoch.name} has ${formatNs(hyperepoch.periodNs, 9)}`,
      );
    }
    const frames = framesToProve(hyperepoch, instructions, this.problems, () => own[0].lane.line);
    const slots = groupBy(own, ({ instruction }) => instruction);
    for (let frame = 0; frame < frames; frame++) {
      const runs = playFrame(lanes, frame, slots, this.problems).flatMap(({ slot, start, chain, number }) => {
        const runnable = this.runnables.get(slot);
        return runnable ? { slot, start, chain, number, runnable } : [];
      });
      const proof = { dependencies: 0, exclusions: this.proveExclusion(runs) };
      const byEpoch = groupBy(runs, ({ runnable }) => runnable.epoch);
      for (const epoch of hyperepoch.epochs)
        proof.dependencies += this.proveEpoch(epoch, frame, byEpoch.get(epoch) ?? []);
      if (frame > 0) continue;
      this.proof.dependencies += proof.dependencies;
      this.proof.exclusions += proof.exclusions;
    }
  }

  private proveEpoch(epoch: GraphEpoch, frame: number, runs: Run[]): number {
    const bySlot = groupBy(runs, ({ runnable }) => runnable.aliasSteps[0]);
    const miscounted = epoch.runnables.filter(({ aliasSteps }) => bySlot.get(aliasSteps[0])?.length !== epoch.frames);
    for (const { id, aliasSteps } of miscounted) {
      const own = bySlot.get(aliasSteps[0]) ?? [];
      this.problems.add(
        own[0]?.slot.instruction.line ?? 1,
        `the slot of ${id} runs ${own.length} times in frame ${frame}, but ${epoch.id} has ${epoch.frames}`,
      );
    }
    if (miscounted.length > 0) return 0;
    let dependencies = 0;
    let lasts = new Map<number, Run>();
    for (let i = 0; i < epoch.frames; i++) {
      const earlier = [...lasts.values()];
      lasts = new Map();
      for (const own of bySlot.values()) {
        const run = own[i];
        const { id, aliasSteps, startTimeNs } = run.runnable;
        const due = aliasSteps[(frame * epoch.frames + i) % aliasSteps.length];
        const ageNs = i * (epoch.periodNs ?? 0) + startTimeNs;
        if (due !== run.runnable)
          this.object(run.slot, `${id} runs in frame ${frame} where it is the turn of ${due.id}`);
        if (run.start.ageNs < ageNs)
          this.object(run.slot, `nothing keeps ${id} from starting before ${formatNs(ageNs, 9)} in the frame`);
        for (const other of run.runnable.dependencies) {
          const before = bySlot.get(other.aliasSteps[0])?.[i];
          dependencies++;
          if (!before || !precedes(before, run.start))
            this.object(run.slot, `${id} depends on ${other.id}, but nothing makes it wait for that`);
        }
        const unfinished = earlier.find((last) => !precedes(last, run.start));
        if (unfinished)
          this.object(
            run.slot,
            `${id} can begin a frame of ${epoch.id} while ${unfinished.runnable.id} is still in the one before`,
          );
        if (run.number > (lasts.get(run.chain)?.number ?? 0)) lasts.set(run.chain, run);
      }
    }
    return dependencies;
  }

  /** Runs come in a possible order, so a resource is exclusive if each holder certainly ends before the next starts. */
  private proveExclusion(runs: Run[]): number {
    const holders = new Map<Resource, Run[]>();
    let exclusions = 0;
    for (const run of runs) {
      const taken = new Set<Resource>();
      const isFree = (resource: Resource): boolean =>
        (holders.get(resource) ?? []).slice(-1).every((holder) => precedes(holder, run.start));
      for (const [i, request] of run.runnable.requests.entries()) {
        const open = request.filter((resource) => !taken.has(resource) && fits(run, i, resource));
        // Instructions do not say which mutex of a type is meant. Any choice that works is a proof, and METADATA hints at one.
        const resource = [...open.filter(({ id }) => run.slot.resources.includes(id)), ...open].find(isFree) ?? open[0];
        if (!resource) {
          this.object(
            run.slot,
            `${run.runnable.id} must use ${request.map(({ name }) => name).join(' or ')}, but does not`,
          );
          continue;
        }
        const last = holders.get(resource)?.at(-1);
        if (last) exclusions++;
        if (last && !isFree(resource))
          this.object(
            run.slot,
            `${run.runnable.id} and ${last.runnable.id} both use ${resource.id}, but nothing orders them`,
          );
        entry(holders, resource, () => []).push(run);
        taken.add(resource);
      }
    }
    return exclusions;
  }

  private object(slot: Slot, text: string): void {
    this.problems.add(slot.instruction.line, text);
  }
}

/** Whether the instructions allow that `resource` is what a run uses for its `index`th request. */
function fits({ slot, runnable }: Run, index: number, resource: Resource): boolean {
  if (resource.kind === 'cpu') return resource.core === slot.lane.core;
  if (resource.kind === 'engine')
    return runnable.client.resources.some(({ name, engine }) => name === slot.stream && engine === resource);
  return slot.kind === 'submitter' && index === 1 ? resource.name === slot.stream : true;
}
