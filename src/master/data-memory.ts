import { unique } from '../base/collections.js';
import { InputError } from '../base/errors.js';
import { listSome } from '../base/words.js';
import { closeFd } from '../os/libc.js';
import { createSharedFile, Mapping } from '../os/memory.js';
import { throughUplinks } from '../ports/shared-ports.js';
import type { ClientPlan } from '../protocol/plan.js';
import type { ProgramNode, ProgramPort } from '../schedule/application/program-nodes.js';
import type { DataPlan, Schedule } from '../schedule/model.js';
import type { TraceEnd } from '../trace/format.js';
import { LiveMemory } from './viewers/live-memory.js';

export function dataPlanOf(schedules: readonly Schedule[]): DataPlan | undefined {
  const [first, ...others] = schedules.filter(({ data }) => data);
  const clash = others.find(({ data }) => data?.hash !== first.data?.hash);
  if (clash)
    throw new InputError(
      `${first.file} and ${clash.file} are applications with different connections, and a master holds one set`,
    );
  return first?.data;
}

/** For a client that has joined without its ports: a warning if any of them is connected. */
export function warnOfSilentPorts({ connections }: DataPlan, { name, domains }: ClientPlan): string[] {
  const runnables = new Set(
    domains.flatMap(({ lanes }) => lanes.flatMap(({ steps }) => steps.map((step) => step.name))),
  );
  const ports = unique(connections.flatMap((connection) => connection.name.split(' -> '))).filter((id) =>
    runnables.has(`${id.split('.')[0]}.SETUP`),
  );
  if (ports.length === 0) return [];
  return [
    `the program of client ${name} opens none of its ports, so nothing passes through ${listSome(ports)} (write its nodes with the code from stm generate)`,
  ];
}

export function lossesOf(plan: Pick<DataPlan, 'connections'>, memory: ArrayBuffer): TraceEnd['connections'] {
  const counts = new Uint32Array(memory);
  return plan.connections.map(({ name, kind, maxAgeNs }, i) => ({
    name,
    dropped: kind === 'queue' ? counts[i] : 0,
    overwritten: kind === 'queue' ? 0 : counts[i],
    ...(maxAgeNs !== undefined && { stale: counts[plan.connections.length + i] }),
  }));
}

/** The memory of an application's connections. The master only keeps it, and reads the counts with which it begins. */
export class DataMemory {
  readonly fd: number;
  readonly live: LiveMemory;
  private readonly counts: Mapping;

  constructor(readonly plan: DataPlan) {
    this.fd = createSharedFile(Math.max(plan.bytes, 8 * plan.connections.length));
    this.counts = new Mapping(this.fd, Math.max(4, 8 * plan.connections.length));
    this.live = new LiveMemory(plan.live);
  }

  /** With `hasGateway`, other SoCs have masters of their own. */
  nodesOf(client: string, hasGateway: boolean): ProgramNode[] {
    const own = this.plan.nodes?.filter((node) => node.client === client) ?? [];
    const crossing = ({ pool, connections, ...port }: ProgramPort): ProgramPort => ({
      ...port,
      pool,
      connections: pool && hasGateway ? throughUplinks(this.plan, { at: pool.at, connections }) : connections,
    });
    return own.map((node) => ({ ...node, outputs: node.outputs.map(crossing) }));
  }

  losses(): TraceEnd['connections'] {
    return lossesOf(this.plan, this.counts.buffer);
  }

  close(): void {
    this.live.close();
    this.counts.close();
    closeFd(this.fd);
  }
}
