// Puts runs and their frames together. In a trace a frame comes after all of its runs.
import { entry } from '../base/collections.js';
import type { Catalog } from './catalog.js';
import type { EventView } from './events.js';

/** Runs whose frame was dropped would pile up for good. A full trace buffer holds fewer than this. */
const MOST_PENDING_RUNS = 500_000;
/** By how much a run on another SoC may seem to lie outside its frame. */
const CLOCK_SLACK_NS = 5_000_000;

export interface Run {
  slot: number;
  frame: number;
  startNs: number;
  endNs: number;
  readyNs: number;
  /** The slot whose end made it ready, or -1. */
  cause: number;
}

export interface WholeFrame {
  hyperepoch: number;
  frame: number;
  releaseNs: number;
  durationNs: number;
  overrun: boolean;
  runs: Run[];
}

export class FrameAssembler {
  private readonly pending: Map<number, Run[]>[];
  private count = 0;

  constructor(private readonly catalog: Catalog) {
    this.pending = catalog.hyperepochs.map(() => new Map());
  }

  addRun(event: EventView): Run {
    const { subject: slot, frame, startNs, endNs, thirdNs: readyNs, value: cause } = event;
    const run = { slot, frame, startNs, endNs, readyNs, cause };
    if (this.count++ > MOST_PENDING_RUNS) this.forget();
    entry(this.pending[this.catalog.slots[slot].hyperepoch], frame, () => []).push(run);
    return run;
  }

  /** For a frame event, or an abandoned one. */
  close(event: EventView): WholeFrame {
    const { subject: hyperepoch, frame, startNs: releaseNs, endNs, durationNs, flag: overrun } = event;
    const pending = this.pending[hyperepoch];
    const all = pending.get(frame) ?? [];
    // Frame numbers begin anew with each start of a schedule, so time tells runs of one number apart.
    const slackNs = this.catalog.socs ? CLOCK_SLACK_NS : 0;
    const later = all.filter(({ startNs }) => startNs > endNs + slackNs);
    if (later.length > 0) pending.set(frame, later);
    else pending.delete(frame);
    this.count -= all.length - later.length;
    return {
      hyperepoch,
      frame,
      releaseNs,
      durationNs,
      overrun,
      runs: all.filter(({ startNs }) => startNs >= releaseNs - slackNs && startNs <= endNs + slackNs),
    };
  }

  /** Those whose frame has not come. */
  takeRest(): Run[] {
    const rest = this.pending.flatMap((pending) => [...pending.values()].flat());
    this.forget();
    return rest;
  }

  private forget(): void {
    for (const pending of this.pending) pending.clear();
    this.count = 1;
  }
}
