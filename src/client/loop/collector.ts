// Collects garbage between frames, so that V8 has no cause to do it inside one, and traces every collection.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics } from 'node:v8';
import { Instant } from '../../os/clock.js';
import { type EventWriter, KIND } from '../../trace/events.js';
import { allowIncrementalMarking, type Collect, obtainCollect } from '../../v8/garbage.js';

/** Looking at the heap allocates too, so a quiet thread looks only this often. */
const MOST_FRAMES_BETWEEN_LOOKS = 2048;
/** V8 collects the young generation by itself from four fifths. */
const YOUNG_SHARE = 0.6;
/** The old generation is collected when it has grown by this much, which is less than V8 would wait for. */
const OLD_GROWTH_BYTES = 4 * 1024 * 1024;

let collectGarbage: Collect | undefined;

export class Collector {
  private readonly observer: PerformanceObserver;
  private framesSinceLook = 0;
  private framesUntilLook = 1;
  private youngBytes = 0;
  // These two begin as no whole numbers, since V8 throws compiled code away when a field stops being one.
  private oldLimitBytes = Number.POSITIVE_INFINITY;
  private bytesEachFrame = 0.5;
  private minorNs = 200_000;
  private majorNs = 0;
  /** When the planned collections began and ended that have not been traced yet, by `performance.now()`. */
  private readonly planned: [number, number][] = [];

  constructor(
    private readonly events: EventWriter,
    private readonly client: number,
    private readonly collects: boolean,
  ) {
    // What start-up has left behind goes now, which also tells how long a full collection takes.
    if (collects) this.collectOld();
    this.planned.length = 0;
    if (collects) allowIncrementalMarking(false);
    this.observer = new PerformanceObserver((list) => {
      for (const { startTime, duration } of list.getEntries()) this.trace(startTime, duration);
      this.framesUntilLook = 1;
      // A thread that never has slack learns only here that its heap is growing.
      if (measureHeap().old > this.oldLimitBytes + OLD_GROWTH_BYTES) this.leaveOldToV8();
    });
    this.observer.observe({ entryTypes: ['gc'] });
  }

  frameEnded(): void {
    this.framesSinceLook++;
  }

  /** The slack that it wants now, or -1 for none. */
  get wantedNs(): number {
    return this.collects && this.framesSinceLook >= this.framesUntilLook ? this.minorNs : -1;
  }

  /** Call it between frames. */
  useSlack(slackNs: number): void {
    const { young, capacity, old } = measureHeap();
    // The largest recent appetite, since a frame that allocates more than expected would be hit.
    this.bytesEachFrame = Math.max(0.9 * this.bytesEachFrame, (young - this.youngBytes) / this.framesSinceLook, 1);
    this.youngBytes = young;
    this.framesSinceLook = 0;
    const hasTimeForOld = slackNs > 1.5 * this.majorNs;
    if (old > this.oldLimitBytes && !hasTimeForOld) this.leaveOldToV8();
    if (old > this.oldLimitBytes && hasTimeForOld) {
      this.collectOld();
    } else if (young + 2 * this.bytesEachFrame > YOUNG_SHARE * capacity) {
      // One slow collection must not rule out all later ones, so the estimate falls fast and rises slowly.
      this.minorNs = Math.min(this.timed({ type: 'minor' }), 1.2 * this.minorNs) | 0;
      this.youngBytes = measureHeap().young;
    }
    const framesLeft = (YOUNG_SHARE * capacity - this.youngBytes) / this.bytesEachFrame;
    this.framesUntilLook = Math.min(Math.max(framesLeft / 3, 1), MOST_FRAMES_BETWEEN_LOOKS) | 0;
  }

  close(): void {
    for (const { startTime, duration } of this.observer.takeRecords()) this.trace(startTime, duration);
    this.observer.disconnect();
    this.leaveOldToV8();
  }

  /** Where a full collection does not fit in the slack, V8's many small steps are better than one long pause. */
  private leaveOldToV8(): void {
    if (this.collects && this.oldLimitBytes !== Number.POSITIVE_INFINITY) allowIncrementalMarking(true);
    this.oldLimitBytes = Number.POSITIVE_INFINITY;
  }

  private collectOld(): void {
    this.majorNs = this.timed();
    const { young, old } = measureHeap();
    this.youngBytes = young;
    this.oldLimitBytes = old + OLD_GROWTH_BYTES;
  }

  private timed(options?: { type: 'minor' }): number {
    collectGarbage ??= obtainCollect();
    const began = performance.now();
    if (options) collectGarbage(options);
    else collectGarbage();
    const ended = performance.now();
    this.planned.push([began, ended]);
    return 1e6 * (ended - began);
  }

  private trace(startMs: number, durationMs: number): void {
    const { planned } = this;
    while (planned.length > 0 && planned[0][1] < startMs) planned.shift();
    const start = new Instant().readClock().add(Math.round(1e6 * (startMs - performance.now())));
    const end = new Instant().set(start).add(Math.round(1e6 * durationMs));
    this.events
      .begin(KIND.gc, this.client, 0, start, end, 0)
      .flag(planned.length > 0 && planned[0][0] <= startMs)
      .send();
  }
}

function measureHeap(): { young: number; capacity: number; old: number } {
  const heap = { young: 0, capacity: 0, old: 0 };
  for (const { space_name: name, space_used_size: used, space_available_size: available } of getHeapSpaceStatistics()) {
    if (name === 'new_space') heap.capacity = used + available;
    if (name.startsWith('new_')) heap.young += used;
    else heap.old += used;
  }
  return heap;
}
