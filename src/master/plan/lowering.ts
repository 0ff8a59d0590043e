// Turns the instructions of one schedule into the interpreter's steps.
import { entry, groupBy, unique } from '../../base/collections.js';
import { must } from '../../base/errors.js';
import { FENCE, HISTORY_ENTRY_WORDS, HISTORY_FRAMES } from '../../protocol/layout.js';
import { type CrossingFence, type LanePlan, OP, type StepPlan } from '../../protocol/plan.js';
import {
  allInstructions,
  awaitedFence,
  type Client,
  type FenceId,
  type Instruction,
  type Lane,
  type Placed,
  type Schedule,
  signallersOf,
} from '../../schedule/model.js';
import type { Catalog, CatalogSlot } from '../../trace/catalog.js';

/** A fence or a stream on the board. */
interface Block {
  at: number;
  sites: number;
  taken: number;
  history?: number;
  crosses?: boolean;
}

export class Lowering {
  /** Where the gateway leaves its doorbell. */
  readonly gatewaySites: number[] = [];
  private readonly signallers: Map<FenceId, Placed>;
  private readonly waiters: Map<FenceId | undefined, Placed[]>;
  private readonly slots = new Map<Instruction, number>();
  private readonly blocks = new Map<string, Block>();
  /** The fences that the master signals before it waits for anything. The gate stands in for them. */
  private readonly opening = new Set<FenceId>();
  private readonly urgent: Set<Instruction>;
  private epochFrames?: Map<string, CatalogSlot[]>;
  private readonly epochOffsets = new Map<string, number>();
  private operations = 0;

  constructor(
    private readonly schedule: Schedule,
    private readonly catalog: Catalog,
    firstSlot: number,
    private readonly allocate: (words?: number) => number,
    /** Given where each SoC has a master of its own. */
    private readonly spread?: { valueFences: ReadonlyMap<FenceId, string>; sharedIds: ReadonlySet<number> },
  ) {
    this.signallers = signallersOf(schedule.clients);
    this.waiters = groupBy(allInstructions(schedule.clients), ({ instruction }) => awaitedFence(instruction));
    for (const [i, slot] of schedule.slots.entries())
      if (slot.kind !== 'submittee') this.slots.set(slot.instruction, firstSlot + i);
    for (const { instructions } of [...schedule.generated].flatMap(({ lanes }) => lanes)) {
      for (const instruction of instructions) {
        if (instruction.op === 'wait' || instruction.op === 'offset') break;
        if (instruction.op === 'signal') this.opening.add(instruction.fence);
      }
    }
    this.urgent = this.findUrgent();
  }

  lanesOf(client: Client, hyperepochId: number, hyperepoch: number): LanePlan[] {
    return client.lanes
      .filter((lane) => lane.hyperepochId === hyperepochId)
      .flatMap((lane) => this.lower(client, lane, hyperepoch));
  }

  crossingFencesOf(hyperepochId: number): CrossingFence[] {
    return [...this.signallers].flatMap(([fence, { client, lane }]) => {
      const to = lane.hyperepochId === hyperepochId ? this.otherSocsOf(fence) : [];
      if (to.length === 0) return [];
      const { at, sites, history } = this.fence(fence);
      return { from: client.soc, to, at, sites, history, output: this.spread?.valueFences.get(fence) };
    });
  }

  /** Those that wait for it, if they have masters of their own. */
  private otherSocsOf(fence: FenceId): string[] {
    if (!this.spread) return [];
    const waiters = (this.waiters.get(fence) ?? []).filter(
      ({ client }) => !this.opening.has(fence) || this.schedule.generated.has(client),
    );
    return unique(waiters.map(({ client }) => client.soc)).filter(
      (soc) => soc !== this.signallers.get(fence)?.client.soc,
    );
  }

  /** The instructions of the master that some client waits behind. The rest can wait until the frame has ended. */
  private findUrgent(): Set<Instruction> {
    const urgent = new Set<Instruction>();
    const { generated } = this.schedule;
    const awaited = new Set(
      [...this.waiters].flatMap(([fence, all]) =>
        fence && !this.opening.has(fence) && all.some(({ client }) => !generated.has(client)) ? [fence] : [],
      ),
    );
    for (const fence of awaited) {
      const { client, lane, instruction } = must(this.signallers.get(fence));
      if (!generated.has(client) || urgent.has(instruction)) continue;
      for (let i = lane.instructions.indexOf(instruction); i >= 0 && !urgent.has(lane.instructions[i]); i--) {
        urgent.add(lane.instructions[i]);
        const earlier = awaitedFence(lane.instructions[i]);
        if (earlier) awaited.add(earlier);
      }
    }
    return urgent;
  }

  private lower(client: Client, lane: Lane, hyperepoch: number): LanePlan[] {
    const isMaster = this.schedule.generated.has(client);
    const isShared = this.spread?.sharedIds.has(lane.hyperepochId) === true;
    const steps: StepPlan[] = [];
    const streams = new Map<string, { block: Block; site: number; steps: StepPlan[] }>();
    for (const instruction of lane.instructions) {
      const awaited = awaitedFence(instruction);
      if (!isMaster && awaited !== undefined && this.opening.has(awaited)) continue;
      const { guard } = instruction;
      const when = guard && guard.modulus > 1 ? { remainder: guard.remainder, modulus: guard.modulus } : {};
      if (!('stream' in instruction)) {
        const wakes = !isMaster || this.urgent.has(instruction) || isShared;
        const step = this.laneStep(instruction, hyperepoch, wakes);
        if (step) steps.push({ ...step, ...when });
        continue;
      }
      const stream = entry(streams, instruction.stream, () => {
        const block = this.block(
          `stream ${client.name} ${lane.hyperepochId} ${instruction.stream}`,
          client.lanes.length,
        );
        return { block, site: takeSite(block), steps: [] };
      });
      const { at, sites } = stream.block;
      const shared = { ...when, operation: this.operations++ };
      const slot = this.slots.get(instruction);
      if (slot !== undefined) steps.push({ ...this.work(OP.call, slot), ...shared, stream: instruction.stream });
      steps.push({ op: OP.issue, at, ...shared, stream: instruction.stream });
      const body = this.streamSteps(instruction);
      for (const step of [{ op: OP.awaitTicket, at, site: stream.site }, ...body, { op: OP.pass, at, sites }])
        stream.steps.push({ ...step, ...shared });
    }
    if (!isMaster) {
      // The first waits are made ahead of the release. The master needs no gate.
      const firstOther = steps.findIndex(({ op }) => op !== OP.wait);
      steps.splice(firstOther < 0 ? steps.length : firstOther, 0, { op: OP.gate });
    }
    return [{ steps }, ...streams.values()].map((own) => ({
      core: lane.core,
      statusAt: this.allocate(),
      steps: own.steps,
    }));
  }

  private streamSteps(instruction: Extract<Instruction, { stream: string }>): StepPlan[] {
    if (instruction.op === 'streamOffset') return [{ op: OP.until, offsetNs: instruction.offsetNs }];
    if (instruction.op === 'streamWait') return [this.wait(instruction.fence, true)];
    // In the catalog a submittee comes right after its submitter.
    return [this.work(OP.jobs, must(this.slots.get(instruction)) + 1), this.signal(instruction.fence)];
  }

  private laneStep(instruction: Instruction, hyperepoch: number, wakes: boolean): StepPlan | undefined {
    switch (instruction.op) {
      case 'wait':
        return this.wait(instruction.fence, wakes);
      case 'signal':
        return this.signal(instruction.fence);
      case 'call':
        return this.work(OP.call, must(this.slots.get(instruction)));
      case 'offset':
        return { op: OP.until, offsetNs: instruction.offsetNs };
      case 'log': {
        const name = must(this.schedule.logNames.get(instruction.logId));
        return {
          op: OP.log,
          subject: this.catalog.logs.push({ hyperepoch, name }) - 1,
          isEnd: instruction.edge === 'end',
        };
      }
      default:
        return undefined; // WUP: the overrun policy paces the frames.
    }
  }

  private work(op: number, subject: number): StepPlan {
    const { name, client, hyperepoch, epoch, epochFrame, plannedStartNs } = this.catalog.slots[subject];
    const epochFrames = epoch === undefined ? 1 : this.catalog.hyperepochs[hyperepoch].epochs[epoch].frames;
    return {
      op,
      subject,
      name: name.slice(this.catalog.clients[client].length + 1),
      offsetNs: plannedStartNs,
      epochFrames,
      epochFrame,
      epochOffsetNs: this.epochOffsetOf(this.catalog.slots[subject]),
    };
  }

  /** Without a period, a later frame begins with its first runnable. */
  private epochOffsetOf({ hyperepoch, epoch, epochFrame }: CatalogSlot): number {
    if (epoch === undefined || epochFrame === 0) return 0;
    const { periodNs } = this.catalog.hyperepochs[hyperepoch].epochs[epoch];
    if (periodNs > 0) return epochFrame * periodNs;
    this.epochFrames ??= groupBy(this.catalog.slots, (slot) => `${slot.hyperepoch} ${slot.epoch} ${slot.epochFrame}`);
    const key = `${hyperepoch} ${epoch} ${epochFrame}`;
    const slots = must(this.epochFrames.get(key));
    return entry(this.epochOffsets, key, () =>
      slots.reduce((ns, slot) => Math.min(ns, slot.plannedStartNs ?? 0), Number.MAX_SAFE_INTEGER),
    );
  }

  private wait(fence: FenceId, wakes: boolean): StepPlan {
    const block = this.fence(fence);
    const { client, lane } = must(this.signallers.get(fence));
    // Spinning for what comes from another SoC could keep the gateway from the core.
    const peerCore = this.schedule.generated.has(client) || block.crosses ? undefined : lane.core;
    return { op: OP.wait, at: block.at, history: block.history, site: wakes ? takeSite(block) : undefined, peerCore };
  }

  private signal(fence: FenceId): StepPlan {
    const { at, sites, history } = this.fence(fence);
    return { op: OP.signal, at, sites, history };
  }

  private fence(fence: FenceId): Block {
    const waiters = this.waiters.get(fence) ?? [];
    const crosses = this.spread?.valueFences.has(fence) === true || this.otherSocsOf(fence).length > 0;
    const block = this.block(`fence ${fence}`, waiters.length + Number(crosses));
    if (crosses && !block.crosses) this.gatewaySites.push(takeSite(block));
    block.crosses = crosses;
    if (waiters.some(({ client }) => this.schedule.generated.has(client)))
      block.history ??= this.allocate(HISTORY_FRAMES * HISTORY_ENTRY_WORDS);
    return block;
  }

  private block(key: string, sites: number): Block {
    return entry(this.blocks, key, () => ({ at: this.allocate(FENCE.sites + sites), sites, taken: 0 }));
  }
}

function takeSite(block: Block): number {
  return block.at + FENCE.sites + block.taken++;
}
