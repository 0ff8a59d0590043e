/** What a probe client does. All its runnables are named `r0`, `r1` and so on, and note when they are entered. */
export interface Job {
  name: string;
  runnables: number;
  frames: number;
  /** Only the first and the last runnable read the clock; those between are empty. */
  timesEndsOnly?: boolean;
  allocateBytes?: number;
  /** Rounds of arithmetic in each runnable. */
  work?: number;
  threads?: boolean;
}

export function timedRunnables({ runnables, timesEndsOnly }: Job): number {
  return timesEndsOnly ? 2 : runnables;
}
