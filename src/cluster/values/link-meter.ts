// Measures what a link carries while values wait for it, and says so where that is less than they need.
import { sum } from '../../base/collections.js';
import { listSome } from '../../base/words.js';
import { formatThroughput } from '../../schedule/links.js';
import type { Outbox } from './outbox.js';

const MEASURE_NS = 500e6;
/** A run that fails may not have lasted so long. */
const LEAST_MEASURE_NS = 5e6;
/** A link that is silent for longer is cut, not slow. */
const LONGEST_GAP_NS = 200e6;

export class LinkMeter {
  private busy = { ns: 0, bytes: 0 };
  private last?: { atNs: number; position: number };
  private lastRate?: number;
  private readonly said = new Set<string>();

  /** @param needs Each crossing's bytes a second. */
  constructor(
    private readonly outboxes: readonly Outbox[],
    private readonly needs: readonly number[],
    private readonly warn: (message: string) => void,
  ) {}

  /** Call it for each receipt. */
  add(position: number, atNs: number, hasBacklog: boolean): void {
    const { busy, last } = this;
    if (last && atNs - last.atNs < LONGEST_GAP_NS) {
      busy.ns += atNs - last.atNs;
      busy.bytes += position - last.position;
    }
    this.last = hasBacklog ? { atNs, position } : undefined;
    if (busy.ns >= MEASURE_NS) this.judge({ isLast: false });
  }

  /** It takes two slow measures in a row, since the first frames are slow on any link, unless there will be no other. */
  judge({ isLast }: { isLast: boolean }): void {
    const { busy, outboxes } = this;
    this.busy = { ns: 0, bytes: 0 };
    if (busy.ns < LEAST_MEASURE_NS) return;
    const [latest, before] = [(1e9 * busy.bytes) / busy.ns, this.lastRate];
    const carried = Math.max(latest, before ?? (isLast ? 0 : Number.POSITIVE_INFINITY));
    this.lastRate = latest;
    const say = (some: readonly Outbox[], what: string, result: string): boolean => {
      const needed = sum(some.map(({ index }) => this.needs[index]));
      if (carried >= needed) return false;
      const { from, to } = some[0].crossing;
      const outputs = listSome(some.map(({ crossing }) => crossing.output));
      if (!this.said.has(what))
        this.warn(
          `the link from SoC ${from} to ${to} cannot carry ${what}: that is ${formatThroughput(needed)} for ${outputs}, and it carries about ${formatThroughput(carried)}, so ${result}`,
        );
      this.said.add(what);
      return true;
    };
    const awaited = outboxes.filter(({ isAwaited }) => isAwaited);
    if (say(awaited, 'what frames need', 'they overrun (send less, or use a mailbox between epochs)')) return;
    if (outboxes.some(({ skipped }) => skipped > 0))
      say(outboxes, 'every value', 'mailboxes skip some and queues drop some');
  }
}
