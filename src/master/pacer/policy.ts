// Frame path: pure, and allocates nothing.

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
