import { InputError } from '../base/errors.js';
import { closeFd } from '../os/libc.js';
import { createSharedFile, Mapping } from '../os/memory.js';
import type { DataPlan, Schedule } from '../schedule/model.js';
import type { TraceEnd } from '../trace/format.js';

export function dataPlanOf(schedules: readonly Schedule[]): DataPlan | undefined {
  const [first, ...others] = schedules.filter(({ data }) => data);
  const clash = others.find(({ data }) => data?.hash !== first.data?.hash);
  if (clash)
    throw new InputError(
      `${first.file} and ${clash.file} are applications with different connections, and a master holds one set`,
    );
  return first?.data;
}

export function lossesOf(plan: DataPlan, memory: ArrayBuffer): TraceEnd['connections'] {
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
  private readonly counts: Mapping;

  constructor(readonly plan: DataPlan) {
    this.fd = createSharedFile(Math.max(plan.bytes, 8 * plan.connections.length));
    this.counts = new Mapping(this.fd, Math.max(4, 8 * plan.connections.length));
  }

  losses(): TraceEnd['connections'] {
    return lossesOf(this.plan, this.counts.buffer);
  }

  close(): void {
    this.counts.close();
    closeFd(this.fd);
  }
}
