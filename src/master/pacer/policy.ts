// When releases come. `nextReleaseAfter` is on the frame path, and allocates nothing.
import { Instant } from '../../os/clock.js';

export const OVERRUN_POLICIES = ['skip', 'no-skip', 'catch-up', 'abort'] as const;
export type OverrunPolicy = (typeof OVERRUN_POLICIES)[number];

/** The policy's answer where the run is to fail. */
export const ABORT = -1;

/**
 * The time from a frame's planned release to the next one's, given how long after its planned release it ended.
 * Whole nanoseconds go in and come out, so releases cannot drift.
 */
export function nextReleaseAfter(policy: OverrunPolicy, periodNs: number, endedAfterNs: number): number {
  if (endedAfterNs <= periodNs || policy === 'catch-up') return periodNs;
  if (policy === 'skip') return Math.ceil(endedAfterNs / periodNs) * periodNs;
  return policy === 'no-skip' ? endedAfterNs : ABORT;
}

/** The kernel's tick comes on whole milliseconds and can take tens of microseconds, so a grid of releases is laid between them. */
const PHASE_NS = 470_000;
const MS = 1_000_000;

export function firstReleaseAfter(now: Instant, leadNs: number): Instant {
  const release = new Instant().set(now).add(leadNs);
  return release.add((MS + PHASE_NS - (release.nsec % MS)) % MS);
}
