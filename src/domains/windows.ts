// Frame path: the runnables of a client that is an unmodified program. Each lets the program run for its WCET.
import { setTimeout as delay } from 'node:timers/promises';
import type { Registrar } from '../client/api.js';
import { Instant, sleepUntil } from '../os/clock.js';
import type { Program } from './program.js';

/** Beyond this most of a window is waited out in the event loop, so that the end of the run is heard of. */
const LONGEST_BLOCK_NS = 100_000_000;
const MOST_LEAD_NS = 100_000;

export interface Window {
  name: string;
  schedule: number;
  /** Which of its epoch's frames in one hyperepoch frame. */
  epochFrame: number;
  epochFrames: number;
  ns: number;
  plannedStartNs: number;
  /** How much of the frame's slack it may use after a late start. Beyond that it is cut short. */
  spareNs: number;
  /** Absent where nothing is pinned. */
  core?: number;
}

export class Windows {
  /** Set when the program has failed. The next window then fails the client. */
  failure?: Error;
  private core?: number;
  /** Closing takes time, so it begins this much early. */
  private leadNs = 50_000;
  private readonly end = new Instant();
  private readonly now = new Instant();
  private open = 0;

  constructor(private readonly program: Program) {}

  register(client: Registrar, windows: readonly Window[]): void {
    for (const name of new Set(windows.map((window) => window.name))) {
      const own = windows.filter((window) => window.name === name);
      client.registerCpuRunnable(name, (info) => {
        const { scheduleId, epochIterations } = info;
        let window = own[0];
        for (let i = 1; i < own.length; i++)
          if (own[i].schedule === scheduleId && epochIterations % own[i].epochFrames === own[i].epochFrame)
            window = own[i];
        // What made it open late may strike again as it closes, so as much again is kept in hand.
        const lateNs = Math.max(0, info.sinceReleaseNs() - window.plannedStartNs);
        return this.run(window, window.ns - Math.max(0, 2 * lateNs - window.spareNs));
      });
    }
  }

  private run({ core }: Window, ns: number): Promise<void> | undefined {
    if (this.failure) throw this.failure;
    if (ns <= 0) return undefined;
    this.end.readClock().add(ns - Math.min(this.leadNs, (ns / 4) | 0));
    if (core !== undefined && core !== this.core) this.program.shareCore(core);
    this.core = core;
    this.open++;
    this.program.resume();
    if (ns > LONGEST_BLOCK_NS) return this.closeLater(new Instant().set(this.end), ns);
    this.close(this.end);
    return undefined;
  }

  private async closeLater(end: Instant, ns: number): Promise<void> {
    await delay((ns - LONGEST_BLOCK_NS / 2) / 1e6, undefined, { ref: false });
    this.close(end);
  }

  private close(end: Instant): void {
    sleepUntil(end);
    if (--this.open > 0) return;
    if (!this.program.suspend()) throw new Error('its program could not be suspended');
    // It settles where one window in ten runs over.
    this.leadNs = Math.min(
      this.leadNs + (this.now.readClock().sinceNear(end) + 5000 > this.leadNs ? 9000 : -1000),
      MOST_LEAD_NS,
    );
  }
}
