// Frame path: looks for the death of an optional client, and for the hang of one that has a timeout. It allocates nothing.
import { Instant, TICK_NS } from '../../os/clock.js';
import { STATUS } from '../../protocol/layout.js';
import type { Hyperepoch } from './hyperepoch.js';
import type { Link } from './link.js';
import type { ClientRules, Finding } from './messages.js';

/** A frame that has not ended half a period after its release is late, within these bounds. */
const LEAST_LOOK_NS = 4_000_000;
const MOST_LOOK_NS = 20_000_000;
const LEAST_RING_NS = 1_000_000;
/** Waking this late means that the whole machine may have stood still. */
const HELD_UP_NS = 2_000_000;
/** So long a frame's timeout waits beyond a client's own, for the main thread to act. */
const VERDICT_TICKS = 10_000;
const NEVER_TICKS = 0x3fffffff;

export class ClientWatch {
  life = 0;
  /** The trace says so. */
  wasAway = false;
  /** As of the last `poll`: it is in a runnable, or does not answer, and its timeout is running. */
  isSuspect = false;
  /** With `inRunnable`: another client's runnable may be what keeps it from its core. */
  mayBeStarved = false;
  readonly client: number;
  readonly isOptional: boolean;
  /** Empty while it is away. */
  private links: Link[] = [];
  private readonly isPrompt: boolean;
  private readonly timeoutTicks: number;
  private readonly statuses: Int32Array;
  private readonly rivals: Int32Array;
  /** When the bell was rung that has not been answered, in ticks; or 0. */
  private rungAt = 0;
  private rung: Link | undefined = undefined;
  private readonly excusedUntil = new Instant();
  private readonly scratch = new Instant();

  constructor(
    rules: ClientRules,
    private readonly hyperepochs: readonly Hyperepoch[],
    private readonly words: Int32Array,
  ) {
    this.client = rules.client;
    this.isOptional = rules.isOptional;
    this.isPrompt = rules.isPrompt;
    this.timeoutTicks = Math.min(Math.ceil((rules.timeoutNs ?? Number.POSITIVE_INFINITY) / TICK_NS), NEVER_TICKS) | 0;
    this.statuses = Int32Array.from(rules.statuses);
    this.rivals = Int32Array.from(rules.rivals);
  }

  follow(links: Link[], life: number): void {
    this.links = links;
    this.life = life;
    this.rungAt = 0;
    this.rung = undefined;
    this.excusedUntil.setNs(0);
  }

  /** After a hang has been reported. It is reported again if the client is still there. */
  pause(now: Instant): void {
    this.excusedUntil.set(now).add(Math.max(TICK_NS * this.timeoutTicks, MOST_LOOK_NS));
  }

  /** The pacer woke this late. A client that stood still with it gets the time to come out of its runnable. */
  excuse(lateNs: number, now: Instant): void {
    if (lateNs < HELD_UP_NS) return;
    this.excusedUntil.keepLater(
      this.scratch.set(now).add(Math.min(lateNs, TICK_NS * Math.min(this.timeoutTicks, VERDICT_TICKS))),
    );
  }

  /** Moves `wake` up to when it should be called next. */
  poll(now: Instant, wake: Instant): Finding {
    const { links } = this;
    this.isSuspect = false;
    if (links.length === 0) return 'well';
    for (let i = 0; i < links.length && this.isOptional; i++) if (links[i].life.hasDied) return 'dead';
    const late = this.findLate(now, wake);
    if (this.timeoutTicks === NEVER_TICKS) return 'well';
    const ticks = now.ticks();
    const runningFor = this.longestRun(ticks);
    const silentFor = this.silence(runningFor < 0 ? late : undefined, ticks, now, wake);
    // A runnable may begin at any moment, and its time is up no sooner than this.
    const leftTicks = this.timeoutTicks - Math.max(runningFor, silentFor, 0);
    this.isSuspect = (runningFor >= 0 || silentFor >= 0) && leftTicks > -VERDICT_TICKS;
    if (leftTicks < 0 && !now.isBefore(this.excusedUntil)) {
      // Of two runnables on one core, the later one got it when the earlier one slept.
      this.mayBeStarved = this.hasLaterRival(ticks, runningFor);
      return runningFor >= 0 ? 'inRunnable' : 'silent';
    }
    const due = this.scratch.set(now).add(TICK_NS * (Math.min(Math.max(leftTicks, 0), 1000) + 1));
    wake.keepEarlier(due.keepLater(this.excusedUntil));
    return 'well';
  }

  /** A thread of the client that a frame has been waiting for. */
  private findLate(now: Instant, wake: Instant): Link | undefined {
    let late: Link | undefined;
    for (let i = 0; i < this.hyperepochs.length; i++) {
      const frame = this.hyperepochs[i].frameInFlight;
      if (!frame) continue;
      const { periodNs } = frame.lanes;
      const lookNs = Math.max(Math.min(periodNs, 2 * MOST_LOOK_NS) >> 1, LEAST_LOOK_NS);
      const look = this.scratch.set(frame.release).add(this.isPrompt ? lookNs : periodNs);
      if (!now.isBefore(look)) {
        late ??= frame.awaitedLinkOf(this.client);
        // Not a half or a quarter, or a look would fall on the next release.
        look.set(now).add(3 * (lookNs >> 3));
      } else {
        // One look serves two frames, at the price of one of them. A healthy run is mostly woken before that anyway.
        look.add(Math.min(periodNs, MOST_LOOK_NS));
      }
      if (this.isPrompt) wake.keepEarlier(look);
    }
    return late;
  }

  /** For how many ticks a late thread has not answered its bell, or -1. One that only waits for a fence answers at once. */
  private silence(late: Link | undefined, ticks: number, now: Instant, wake: Instant): number {
    if (!late) {
      this.rungAt = 0;
      return -1;
    }
    if (this.isPrompt && this.timeoutTicks < (4 * LEAST_LOOK_NS) / TICK_NS)
      wake.keepEarlier(this.scratch.set(now).add(LEAST_RING_NS));
    if (this.rungAt !== 0 && this.rung?.bell.isUnanswered) return (ticks - this.rungAt) | 0;
    // Each of its threads in turn.
    this.rung = this.rungAt === 0 ? late : this.linkAfter(this.rung);
    this.rungAt = ticks;
    this.rung.bell.ring();
    return -1;
  }

  private linkAfter(link: Link | undefined): Link {
    const { links } = this;
    return links[(links.indexOf(link ?? links[0]) + 1) % links.length];
  }

  /** For how many ticks one of its lanes has been in its runnable, or -1. */
  private longestRun(ticks: number): number {
    let longest = -1;
    for (let i = 0; i < this.statuses.length; i++) longest = Math.max(longest, this.runOf(this.statuses[i], ticks));
    return longest;
  }

  /** One that has been in its runnable for most of that time. */
  private hasLaterRival(ticks: number, runningFor: number): boolean {
    for (let i = 0; i < this.rivals.length; i++) {
      const theirs = this.runOf(this.rivals[i], ticks);
      if (theirs <= runningFor && 2 * theirs > runningFor) return true;
    }
    return false;
  }

  private runOf(statusAt: number, ticks: number): number {
    const since = Atomics.load(this.words, statusAt + STATUS.since);
    return since === 0 ? -1 : Math.max((ticks - since) | 0, 0);
  }
}
