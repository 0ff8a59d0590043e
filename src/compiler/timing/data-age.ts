// The worst case of a chain: how old the first instance's value can be when a frame of the last one ends.
//
// It goes from each instance to the next. For each frame it keeps the oldest value that the frame can act on. A frame
// that finds its queue empty acts on none, and a mailbox behind it then still has what an earlier frame made.
import type { GraphChain, Hop } from '../graph.js';
import { NodeFrames } from './node-frames.js';
import type { Timing } from './timing.js';

/** One frame on a value's way. Times count from the release of the first. */
export interface Leg {
  beginsNs: number;
  endsNs: number;
  before?: Leg;
}

/** A value, by the release of the frame that made the first on its way. */
interface Value {
  originNs: number;
  leg?: Leg;
}

/** What one frame may be given over one connection. */
interface Given {
  oldest?: Value;
  /** It, or one of so many frames before it, is certain to have acted on a value. */
  idleFrames: number;
}

const range = (from: number, to: number): number[] => Array.from({ length: to - from + 1 }, (_, i) => from + i);

function oldestOf(values: (Value | undefined)[]): Value | undefined {
  return values.reduce((a, b) => (!a || (b && b.originNs < a.originNs) ? b : a), undefined);
}

/** What the frames of one instance act on. */
class Flow {
  readonly legs: (Leg | undefined)[];
  private readonly idle: number[];

  constructor(
    readonly frames: NodeFrames,
    private readonly timing: Timing,
    sources: ((frame: number) => Given)[],
  ) {
    const all = range(0, frames.count - 1).map((frame) => sources.map((source) => source(frame)));
    this.idle = all.map((given) => Math.min(...given.map(({ idleFrames }) => idleFrames)));
    this.legs = all.map((given, frame) => {
      const value = oldestOf(given.map(({ oldest }) => oldest));
      return (
        value && {
          beginsNs: frames.plannedStart(frame) - value.originNs,
          endsNs: frames.latestSend(frame) - value.originNs,
          before: value.leg,
        }
      );
    });
  }

  /** If that frame can act on one. */
  madeIn(frame: number): Value | undefined {
    const leg = this.legs[this.wrap(frame)];
    this.timing.effort++;
    return leg && { originNs: this.frames.plannedStart(frame) - leg.beginsNs, leg };
  }

  /** What a mailbox has after that frame. */
  heldAfter(frame: number): Value | undefined {
    return oldestOf(range(this.actedSince(frame), frame).map((each) => this.madeIn(each)));
  }

  actedSince(frame: number): number {
    return frame - this.idle[this.wrap(frame)];
  }

  private wrap(frame: number): number {
    return ((frame % this.frames.count) + this.frames.count) % this.frames.count;
  }
}

/** The worst way to each instance of a chain, first to last. Its hyperepochs must fit their periods. */
export function worstLegsOf({ steps }: GraphChain, timing: Timing): Leg[] {
  const flows: Flow[] = [];
  for (const { client, name, hops } of steps) {
    const [frames, producer] = [new NodeFrames(`${client}.${name}`, timing), flows.at(-1)];
    const first = (frame: number): Given => ({ oldest: { originNs: frames.plannedStart(frame) }, idleFrames: 0 });
    flows.push(new Flow(frames, timing, producer ? hops.map((hop) => sourceOf(hop, producer, frames)) : [first]));
  }
  return flows.map(({ legs }) => legs.flatMap((leg) => leg ?? []).reduce((a, b) => (b.endsNs > a.endsNs ? b : a)));
}

function sourceOf({ gives, repeats }: Hop, producer: Flow, consumer: NodeFrames): (frame: number) => Given {
  if (gives === 'sameFrame' || gives === 'lastFrame') {
    const back = gives === 'sameFrame' ? 0 : 1;
    return (frame) =>
      repeats
        ? { oldest: producer.heldAfter(frame - back), idleFrames: 0 }
        : { oldest: producer.madeIn(frame - back), idleFrames: frame - back - producer.actedSince(frame - back) };
  }
  if (!producer.frames.isInStepWith(consumer))
    return repeats ? mailboxAtAnyPhase(producer, consumer) : queueAtAnyPhase(producer, consumer);
  if (!repeats) return queueInStep(producer, consumer);
  return (frame) => ({ oldest: producer.heldAfter(producer.frames.lastCertainFor(consumer, frame)), idleFrames: 0 });
}

/** A consumer that is at least as fast need not call `next()`, so values may wait behind each other. */
function mayTakeOneEachFrame(producer: NodeFrames, consumer: NodeFrames): boolean {
  const [given, taken] = [producer.epoch, consumer.epoch];
  return taken.frames * given.hyperepoch.periodNs >= given.frames * taken.hyperepoch.periodNs;
}

function queueInStep(producer: Flow, consumer: NodeFrames): (frame: number) => Given {
  const { frames } = producer;
  const { count } = consumer;
  const own = range(0, count - 1);
  const inAnyCycle = (values: number[], frame: number): number =>
    values[((frame % count) + count) % count] + Math.floor(frame / count) * frames.count;
  const possible = own.map((frame) => frames.lastPossibleFor(consumer, frame));
  const taken = own.map((frame) => frames.lastCertainFor(consumer, frame));
  // In a run no frame comes before the first, however late its phase puts that.
  const takenBefore = (frame: number): number =>
    Math.min(inAnyCycle(taken, frame - 1), frame === 0 ? -1 : Number.POSITIVE_INFINITY);
  // Twice round, since what waits at the end of one cycle does at the start of the next.
  for (const frame of mayTakeOneEachFrame(frames, consumer) ? [...own, ...own] : [])
    taken[frame] = Math.min(taken[frame], takenBefore(frame) + 1);
  return (frame) => {
    const certain = producer.actedSince(taken[frame]);
    let idleFrames = 0;
    while (inAnyCycle(possible, frame - idleFrames - 1) >= certain) idleFrames++;
    const waiting = range(takenBefore(frame) + 1, possible[frame]);
    return { oldest: oldestOf(waiting.map((each) => producer.madeIn(each))), idleFrames };
  };
}

/** Of all the producer's values, the oldest as seen from the time at which `arrivalOf` says that it is overtaken or comes. */
function oldestAtArrival(
  { frames }: Flow,
  valueIn: (frame: number) => Value | undefined,
  arrivalOf: (frame: number) => number,
): (ns: number) => Value | undefined {
  const worst = oldestOf(
    range(0, frames.count - 1).map((frame) => {
      const value = valueIn(frame);
      return value && { ...value, originNs: value.originNs - arrivalOf(frame) };
    }),
  );
  return (ns) => worst && { ...worst, originNs: worst.originNs + ns };
}

/** At worst the consumer looks just before the next value comes. */
function mailboxAtAnyPhase(producer: Flow, consumer: NodeFrames): (frame: number) => Given {
  const { frames } = producer;
  const missedAt = oldestAtArrival(
    producer,
    (frame) => producer.heldAfter(frame),
    (frame) => frames.latestSend(frame + 1) + frames.linkTo(consumer),
  );
  return (frame) => ({ oldest: missedAt(consumer.earliestTake(frame)), idleFrames: 0 });
}

/** At worst an earlier frame of the consumer has just missed the value, or one that is ahead of it in the queue. */
function queueAtAnyPhase(producer: Flow, consumer: NodeFrames): (frame: number) => Given {
  const { frames } = producer;
  const linkNs = frames.linkTo(consumer);
  const mostAhead = mayTakeOneEachFrame(frames, consumer) ? frames.epoch.frames : 0;
  const missedAt = range(0, mostAhead).map((ahead) =>
    oldestAtArrival(
      producer,
      (frame) => producer.madeIn(frame),
      (frame) => frames.latestSend(frame - ahead) + linkNs,
    ),
  );
  const lookOf = (frame: number): number =>
    Math.min(consumer.earliestTake(frame), frame < 0 ? 0 : Number.POSITIVE_INFINITY);
  const quietNs = range(0, frames.count - 1)
    .map((frame) => frames.latestSend(frame + 1) + linkNs - frames.earliestSend(producer.actedSince(frame)))
    .reduce((a, b) => Math.max(a, b));
  return (frame) => {
    let idleFrames = 0;
    while (consumer.latestSend(frame - idleFrames - 1) >= consumer.earliestTake(frame - mostAhead) - quietNs)
      idleFrames++;
    return { oldest: oldestOf(missedAt.map((at, ahead) => at(lookOf(frame - ahead - 1)))), idleFrames };
  };
}
