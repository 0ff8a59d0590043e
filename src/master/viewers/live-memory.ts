// The memory through which an application is watched and tuned. A page of it is taken only when a client uses it.
import { must } from '../../base/errors.js';
import { memoryOf } from '../../data/copy-data.js';
import type { DataType } from '../../data/data-type.js';
import { Instant } from '../../os/clock.js';
import { closeFd } from '../../os/libc.js';
import { createSparseFile, Mapping } from '../../os/memory.js';
import { blank } from '../../ports/lone-ports.js';
import { ViewRing } from '../../ports/view-ring.js';
import type { LiveNode, LivePlan } from '../../schedule/application/live-plan.js';
import type { Catalog } from '../../trace/catalog.js';
import { EVENT, type EventView } from '../../trace/events.js';
import { ParameterStore } from './parameter-store.js';

/** Clients are given one even where a schedule has no plan for it. */
const LEAST_BYTES = 64;

export class LiveMemory {
  readonly fd: number;
  readonly parameters: ParameterStore;
  private readonly mapping: Mapping;
  private readonly rings = new Map<string, ViewRing>();
  private readonly frameTimes?: { ring: ViewRing; value: object };

  constructor(private readonly plan: LivePlan | undefined) {
    const bytes = Math.max(plan?.bytes ?? 0, LEAST_BYTES);
    this.fd = createSparseFile(bytes);
    this.mapping = new Mapping(this.fd, bytes, { prefault: false });
    this.parameters = new ParameterStore(plan?.nodes ?? [], this.mapping.buffer);
    if (!plan) return;
    for (const { id, ring } of [plan.frameTimes, ...plan.nodes.flatMap(({ outputs }) => outputs)])
      if (ring) this.rings.set(id, new ViewRing(this.mapping.buffer, ring));
    this.frameTimes = {
      ring: new ViewRing(this.mapping.buffer, must(plan.frameTimes.ring)),
      value: blank({ type: plan.frameTimes.type as DataType }),
    };
  }

  /** With the parameters as they are now. */
  get presentPlan(): LivePlan | undefined {
    return this.plan && { ...this.plan, nodes: this.parameters.nodes };
  }

  nodesOf(client: string): LiveNode[] {
    return this.parameters.nodes.filter((node) => node.client === client);
  }

  /** These outputs are copied for viewers from now on, and no others. */
  watch(outputs: ReadonlySet<string>): void {
    for (const [id, ring] of this.rings) if (ring.isWatched !== outputs.has(id)) ring.isWatched = outputs.has(id);
  }

  showFrame(event: EventView, { hyperepochs }: Catalog): void {
    const { frameTimes } = this;
    if (!frameTimes?.ring.isWatched) {
      frameTimes?.ring.pass();
      return;
    }
    const { name, periodNs } = hyperepochs[event.subject];
    // Another of the master's schedules may have a hyperepoch whose name has no room.
    if (!this.plan?.nodes.some(({ hyperepoch }) => hyperepoch === name)) return;
    Object.assign(frameTimes.value, {
      hyperepoch: name,
      frame: event.frame,
      period_ns: periodNs,
      latency_ns: event.sinceStart(EVENT.third),
      duration_ns: event.durationNs,
      overrun: event.flag,
      skipped: event.value,
    });
    frameTimes.ring.write(memoryOf(frameTimes.value), new Instant().load(event.words, event.at + EVENT.start));
  }

  close(): void {
    this.mapping.close();
    closeFd(this.fd);
  }
}
