// What a master tells its service manager: that it is ready, that its frames end, and that it is stopping.
import type { Master } from '../master/master.js';
import { type EventView, KIND } from '../trace/events.js';
import type { ServiceManager } from './service-manager.js';

const FEEDS_EACH_INTERVAL = 4;

interface Progress {
  frames: number;
  lastMs: number;
}

export class ServiceReport {
  /** Of each hyperepoch that has frames to run. */
  private readonly running = new Map<number, Progress>();
  private readonly timer?: NodeJS.Timeout;
  private isReady = false;
  private isStopping = false;

  /** @param mostFrames `-e`, after which a hyperepoch is idle on purpose. */
  constructor(
    private readonly manager: ServiceManager,
    private readonly master: Master,
    private readonly mostFrames: number | undefined,
  ) {
    master.listen((event) => this.onEvent(event));
    master.onEnding = (hasRunFrames) => this.stop(hasRunFrames);
    const everyMs = manager.watchdogMs && Math.min(manager.watchdogMs / FEEDS_EACH_INTERVAL, 60_000);
    if (everyMs) this.timer = setInterval(() => this.feed(everyMs), everyMs).unref();
  }

  private stop(hasRunFrames: boolean): void {
    clearInterval(this.timer);
    if (this.isStopping) return;
    // A run may be over before its first events have been read.
    if (hasRunFrames) this.ready();
    this.manager.notify('STOPPING');
    this.isStopping = true;
  }

  private ready(): void {
    if (!this.isReady && !this.isStopping) this.manager.notify('READY');
    this.isReady = true;
  }

  private onEvent({ kind, subject }: EventView): void {
    if (kind === KIND.start) {
      // A frame in the background may take any time.
      if (!this.master.catalog.hyperepochs[subject].background)
        this.running.set(subject, { frames: 0, lastMs: performance.now() });
      this.ready();
    } else if (kind === KIND.stop) {
      this.running.delete(subject);
    } else if (kind === KIND.frame) {
      const progress = this.running.get(subject);
      if (progress) progress.lastMs = performance.now();
      if (progress && ++progress.frames === this.mostFrames) this.running.delete(subject);
    }
  }

  /** A hyperepoch that is slower than the watchdog is in order as long as it keeps its own pace. */
  private feed(everyMs: number): void {
    this.master.readEvents();
    const nowMs = performance.now();
    const isAlive = ([index, { lastMs }]: [number, Progress]): boolean =>
      nowMs - lastMs < Math.max(everyMs, (2 * this.master.catalog.hyperepochs[index].periodNs) / 1e6);
    if (this.master.hasBegun && [...this.running].every(isAlive)) this.manager.notify('WATCHDOG');
  }
}
