/** A way to suspend a program with all that it has started. */
export interface Freezer {
  readonly method: string;
  freeze(): void;
  /** @param sharesCore A thread that is sure to stop as soon as it gets the caller's core need not be waited for. */
  isFrozen(sharesCore: boolean): boolean;
  thaw(): void;
  threads(): number[];
}
