// What the master does for those who watch and tune its application. They map its memory read-only.
import { openSync } from 'node:fs';
import type { Logger } from 'pino';
import { InputError } from '../../base/errors.js';
import { toJson } from '../../base/words.js';
import { Instant } from '../../os/clock.js';
import type { EmptyWelcome, ViewerRequest, ViewerWelcome } from '../../protocol/control.js';
import type { LiveValue } from '../../schedule/application/live-plan.js';
import type { Catalog } from '../../trace/catalog.js';
import { EventBuilder } from '../../trace/events.js';
import { parameterEvents } from '../../trace/parameters.js';
import type { Cluster } from '../cluster.js';
import type { DataMemory } from '../data-memory.js';

const NO_APPLICATION = 'the master runs no application, so it has no ports or parameters';
const TOO_OLD = "the master's schedule is too old to be watched or tuned (compile it again)";

export interface ViewersSetup {
  data: DataMemory | undefined;
  catalog: Catalog;
  soc: string | undefined;
  cluster: Cluster | undefined;
  log: Logger;
  trace(event: EventBuilder): void;
}

export class Viewers {
  /** The outputs that each watches. */
  private readonly watches = new Map<object, string[]>();

  constructor(private readonly setup: ViewersSetup) {
    const { data, catalog, soc, log, trace } = setup;
    data?.live.parameters.listeners.push((id, value, before, node) => {
      log.info(`parameter ${id} is now ${toJson(value)}, and was ${toJson(before)}`);
      if (soc !== undefined && node.soc !== soc) return;
      const change = { id, value, before, at: new Instant().readClock() };
      for (const event of parameterEvents(new EventBuilder(), catalog, change)) trace(event);
    });
  }

  /** The caller closes the descriptors. */
  welcome(): { welcome: ViewerWelcome | EmptyWelcome; descriptors: number[] } {
    const { data, soc } = this.setup;
    const plan = data?.live.presentPlan;
    if (!data || !plan) return { welcome: { type: 'welcome', lack: data ? TOO_OLD : NO_APPLICATION }, descriptors: [] };
    const { bytes, connections } = data.plan;
    return {
      welcome: { type: 'welcome', plan, data: { bytes, connections }, soc },
      descriptors: [data.fd, data.live.fd].map((fd) => openSync(`/proc/self/fd/${fd}`, 'r')),
    };
  }

  async perform(viewer: object, request: ViewerRequest): Promise<Record<string, LiveValue>> {
    const parameters = this.setup.data?.live.parameters;
    if (!parameters) throw new InputError(NO_APPLICATION);
    if (request.op === 'watch') {
      this.watches.set(viewer, request.outputs);
      this.review();
    } else if (request.op === 'set') {
      const assignments = parameters.check(request.changes);
      if (this.setup.cluster) await this.setup.cluster.assign(assignments);
      else parameters.assign(assignments);
    }
    return parameters.values;
  }

  forget(viewer: object): void {
    if (this.watches.delete(viewer)) this.review();
  }

  private review(): void {
    this.setup.data?.live.watch(new Set([...this.watches.values()].flat()));
  }
}
