// Writes ordered placements as lanes of instructions.
import { entry, gcd } from '../base/collections.js';
import { must } from '../base/errors.js';
import type { Client, FenceId, Guard, Instruction, Lane, Program, ScheduleId, SyncEnd } from '../schedule/model.js';
import { ENGINES, type Graph, type GraphClient, type GraphHyperepoch, type Resource, type Runnable } from './graph.js';
import { framesyncCpuOf } from './plan.js';
import type { Placement } from './search/ordering.js';
import type { HyperepochPlan } from './timing/timing.js';

const VERSION = '1.0.0';

/** One runnable in one placement. A slot of an alias group has several, each under its guard. */
export interface Invocation {
  placement: Placement;
  runnable: Runnable;
  guard: Guard;
  logId: number;
}

export interface Framesync {
  client: Client;
  hyperepoch: GraphHyperepoch;
  logId: number;
  core: number;
}

export function engineOf(stream: Resource): (typeof ENGINES)[number] {
  return must(ENGINES.find(({ streamType }) => streamType === stream.type));
}

export class Emitter {
  readonly program: Program;
  readonly invocations = new Map<Placement, Invocation[]>();
  readonly framesyncs: Framesync[] = [];
  readonly clients = new Map<GraphClient, Client>();
  private readonly fences = new Map<unknown, { id: FenceId; waiters: SyncEnd[] }>();
  private lastLogId = 0;
  private epochs = 0;

  constructor(graph: Graph) {
    for (const client of graph.clients) {
      const streams = client.resources
        .filter(({ kind }) => kind === 'stream')
        .map((stream) => ({ kind: engineOf(stream).kind, name: stream.name }));
      this.clients.set(client, {
        line: 0,
        soc: client.soc,
        name: client.name,
        logId: this.nextLogId(),
        streams,
        lanes: [],
      });
    }
    this.program = {
      version: VERSION,
      id: graph.id as ScheduleId,
      hyperepochs: [],
      syncs: [],
      fences: [],
      dependencies: new Map(),
      clients: [...this.clients.values()],
    };
  }

  nextLogId(): number {
    return ++this.lastLogId;
  }

  addHyperepoch({ hyperepoch, soc, placements, tracks, leaves }: HyperepochPlan): void {
    const hyperepochId = this.program.hyperepochs.length;
    const epochIds = hyperepoch.epochs.map(() => this.epochs++);
    this.program.hyperepochs.push({ line: 0, id: hyperepochId, epochIds });
    for (const placement of placements.values())
      this.invocations.set(
        placement,
        this.invocationsOf(placement, epochIds[hyperepoch.epochs.indexOf(placement.task.epoch)]),
      );

    const framesync: Client = {
      line: 0,
      soc,
      name: `framesync_${soc}_${hyperepoch.name}`,
      logId: this.nextLogId(),
      streams: [],
      lanes: [],
    };
    const framesyncEnd = { client: framesync.name, engine: 'CPU', argument: '' };
    const opening = this.fence(hyperepoch, framesyncEnd);
    // Another SoC's master releases and ends its own part of a frame, which saves a message each way.
    const isHome = ({ track }: Placement): boolean => track.client.soc === soc;
    const lasts = leaves.every(isHome) ? leaves : tracks.map((track) => must(track.placements.at(-1))).filter(isHome);
    const awaited = new Set([...lasts, ...[...placements.values()].flatMap(({ waitsFor }) => waitsFor)]);

    for (const track of tracks
      .filter(({ resource }) => resource.kind === 'cpu')
      .sort((a, b) => must(a.resource.core) - must(b.resource.core))) {
      const instructions = track.placements.flatMap((placement): Instruction[] => {
        const { task, isRoot, waitsUntilNs } = placement;
        const self = endOf(placement);
        if (isRoot && isHome(placement)) opening.waiters.push(self);
        return [
          ...(isRoot && isHome(placement) ? [{ line: 0, op: 'wait', fence: opening.id } as const] : []),
          ...this.waits(placement.waitsFor, self).map((wait) => ({ ...wait, op: 'wait' }) as const),
          ...(waitsUntilNs === undefined ? [] : [{ line: 0, op: 'offset', offsetNs: waitsUntilNs } as const]),
          ...(task.submittee ? this.submit(placement, must(placements.get(task.submittee))) : this.calls(placement)),
          ...(awaited.has(placement)
            ? [{ line: 0, op: 'signal', fence: this.fence(placement, self).id } as const]
            : []),
        ];
      });
      must(this.clients.get(track.client)).lanes.push({
        line: 0,
        core: must(track.resource.core),
        hyperepochId,
        instructions,
      });
    }

    const logId = this.nextLogId();
    const lane: Lane = {
      line: 0,
      core: framesyncCpuOf(hyperepoch, tracks)?.core ?? -1,
      hyperepochId,
      instructions: [
        { line: 0, op: 'log', edge: 'start', logId },
        { line: 0, op: 'signal', fence: opening.id },
        ...this.waits(lasts, framesyncEnd).map((wait) => ({ ...wait, op: 'wait' }) as const),
        { line: 0, op: 'log', edge: 'end', logId },
        { line: 0, op: 'period', periodNs: hyperepoch.periodNs, logId },
      ],
    };
    framesync.lanes.push(lane);
    this.program.clients.push(framesync);
    this.framesyncs.push({ client: framesync, hyperepoch, logId, core: lane.core });
  }

  /** Guards count hyperepoch frames, in each of which an epoch has several, and its steps go round by those. */
  private invocationsOf(placement: Placement, epochId: number): Invocation[] {
    const { steps, epoch, frame } = placement.task;
    const modulus = steps.length / gcd(epoch.frames, steps.length);
    return Array.from({ length: modulus }, (_, remainder) => ({
      placement,
      runnable: steps[(remainder * epoch.frames + frame) % steps.length],
      guard: { epochId, remainder, modulus },
      logId: this.nextLogId(),
    }));
  }

  private calls(placement: Placement): Instruction[] {
    return must(this.invocations.get(placement)).map(({ guard, runnable, logId }) => ({
      line: 0,
      op: 'call',
      guard,
      name: runnable.name,
      logId,
    }));
  }

  private submit(submitter: Placement, submittee: Placement): Instruction[] {
    const { resource } = submittee.track;
    const on = { engine: engineOf(resource).mnemonic, stream: resource.name };
    const { waitsFor, waitsUntilNs } = submittee;
    return [
      ...this.waits(waitsFor, endOf(submittee)).map((wait) => ({ ...wait, ...on, op: 'streamWait' }) as const),
      ...(waitsUntilNs === undefined
        ? []
        : [{ line: 0, op: 'streamOffset', offsetNs: waitsUntilNs, stream: on.stream } as const]),
      ...must(this.invocations.get(submitter)).map(({ guard, runnable, logId }, i): Instruction => {
        const { id } = this.fence(must(this.invocations.get(submittee))[i], endOf(submittee));
        return { line: 0, op: 'submit', guard, ...on, fence: id, name: runnable.name, logId };
      }),
    ];
  }

  /** A CPU slot has one fence. Each invocation of a submittee has its own, which is signalled only under its guard. */
  private waits(placements: Placement[], waiter: SyncEnd): { line: number; guard?: Guard; fence: FenceId }[] {
    return placements.flatMap((placement) =>
      (placement.task.submitter ? must(this.invocations.get(placement)) : [undefined]).map((invocation) => {
        const { id, waiters } = this.fence(invocation ?? placement, endOf(placement));
        if (
          !waiters.some(
            ({ client, engine, argument }) =>
              client === waiter.client && engine === waiter.engine && argument === waiter.argument,
          )
        )
          waiters.push(waiter);
        return { line: 0, guard: invocation && invocation.guard.modulus > 1 ? invocation.guard : undefined, fence: id };
      }),
    );
  }

  private fence(key: unknown, signaller: SyncEnd): { id: FenceId; waiters: SyncEnd[] } {
    return entry(this.fences, key, () => {
      const [id, sync, waiters] = [`f${this.fences.size}` as FenceId, `s${this.fences.size}`, []];
      this.program.syncs.push({ line: 0, name: sync, steps: 1, signallers: [signaller], waiters });
      this.program.fences.push({ line: 0, id, sync, step: 1 });
      return { id, waiters };
    });
  }
}

function endOf({ track: { client, resource } }: Placement): SyncEnd {
  return resource.kind === 'cpu'
    ? { client: client.name, engine: 'CPU', argument: '' }
    : { client: client.name, engine: engineOf(resource).kind, argument: resource.name };
}
