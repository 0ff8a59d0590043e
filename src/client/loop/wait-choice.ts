// Frame path: how a thread that has nothing to run waits. The choice has no side effects, and allocates nothing.

/** Coming back through the event loop takes about this much longer than coming out of a futex. */
export const LOOP_DELAY_NS = 100_000;
/** With less slack than for parking, but this much, the event loop gets single turns. */
const TURN_SLACK_NS = 300_000;

export type Wait = 'spin' | 'parkForPromise' | 'collect' | 'park' | 'offerTurn' | 'sleep';

/** What the choice goes by. One is filled in anew for each wait. */
export class Outlook {
  /** Until the next time to be exactly on time for: a release, an offset, or a fence that is likely to come. */
  untilDueNs = 0;
  /** Until the thread should be ready for any frame, even one that it does not open. Negative if that has passed. */
  untilNeededNs = 0;
  /** How long before a due time it spins. */
  marginNs = 0;
  isMidFrame = false;
  awaitsPromise = false;
  /** The slack that a look at the heap needs, or -1 if none is due. */
  collectNs = -1;
  /** The least slack in which parking is worth while. */
  parkNs = 0;
  /** It is time to ask the event loop again whether it has work. */
  loopIsDue = false;
}

export function chooseWait(outlook: Readonly<Outlook>): Wait {
  const { untilDueNs, untilNeededNs, marginNs, isMidFrame, awaitsPromise, collectNs } = outlook;
  const slackNs = untilNeededNs - marginNs;
  if (untilDueNs <= marginNs + (awaitsPromise && marginNs > 0 ? LOOP_DELAY_NS : 0)) return 'spin';
  if (awaitsPromise) return 'parkForPromise';
  if (!isMidFrame && collectNs >= 0 && slackNs >= collectNs) return 'collect';
  if (!isMidFrame && slackNs > outlook.parkNs) return 'park';
  const hasTime = untilDueNs - marginNs > TURN_SLACK_NS && (untilNeededNs < 0 || slackNs > TURN_SLACK_NS);
  return hasTime && outlook.loopIsDue ? 'offerTurn' : 'sleep';
}
