// How often an application's epochs run, and how deep that makes a queue between two of them.
import { formatRate, parseDuration, parseRate } from '../base/durations.js';
import {
  type ApplicationOptions,
  type Connection,
  type Declarations,
  epochIds,
  type Instance,
  isInOneEpoch,
} from './declarations.js';
import { crossesSocs } from './socs.js';

export const LEAST_DEPTH = 4;
export const MOST_DEPTH = 4096;
/** A queue has room for this many of its consumer's frames: its own, one that starts late, and one that is skipped. */
const FRAMES_OF_ROOM = 3;

/** Between SoCs it also has room for what a stall of this length holds back. */
const LINK_STALL_NS = 50_000_000;

interface Pace {
  hyperepoch: string;
  wholeNs: number;
  frames: number;
  /** Between its frames; 0 if they are back to back. */
  periodNs: number;
}

/** 0 for what is no period, which the graph's reader reports. */
function nanoseconds(period: string | undefined): number {
  return parseRate(String(period)) ?? parseDuration(String(period)) ?? 0;
}

/** By default, as many as fit. */
export function framesOf(wholePeriod: string, { period, frames }: { period?: string; frames?: number }): number {
  return frames ?? Math.max(1, nanoseconds(period) && Math.floor(nanoseconds(wholePeriod) / nanoseconds(period)));
}

export function paceOf(options: ApplicationOptions, epoch: string): Pace {
  const [hyperepoch, name] = (epochIds(options).get(epoch) ?? '').split('.');
  const { period, epochs } = options.hyperepochs[hyperepoch] ?? {};
  const own = epochs?.[name] ?? { period };
  const [frames, periodNs] = [framesOf(period, own), nanoseconds(own.period)];
  return { hyperepoch, wholeNs: nanoseconds(period) || frames * periodNs || 1, frames, periodNs };
}

export function hertzOf(options: ApplicationOptions, { epoch }: Pick<Instance, 'epoch'>): number {
  const { frames, wholeNs } = paceOf(options, epoch);
  return (1e9 * frames) / wholeNs;
}

export function depthOf(options: ApplicationOptions, connection: Connection): number {
  const { from, to, depth } = connection;
  const crosses = crossesSocs(options, connection);
  if (depth !== undefined) return depth;
  const [producer, consumer] = [paceOf(options, from.instance.epoch), paceOf(options, to.instance.epoch)];
  const spanNs =
    FRAMES_OF_ROOM * (consumer.wholeNs - (consumer.frames - 1) * consumer.periodNs) + (crosses ? LINK_STALL_NS : 0);
  const inSpan = Math.min(
    producer.frames * Math.ceil(spanNs / producer.wholeNs),
    Math.ceil(spanNs / producer.periodNs),
  );
  // In one hyperepoch the consumer has a turn in every frame, however late, so this much is always enough.
  const isEnough = !crosses && producer.hyperepoch === consumer.hyperepoch && producer.frames > consumer.frames;
  return Math.min(Math.max(isEnough ? 2 * producer.frames : inSpan, LEAST_DEPTH), MOST_DEPTH);
}

export function warnOfShallowQueues(declarations: Declarations): string[] {
  const epochs = epochIds(declarations);
  return declarations.connections.flatMap((connection) => {
    const { from, to, kind = 'queue' } = connection;
    if (kind !== 'queue' || from.instance.bridge || isInOneEpoch(connection, epochs)) return [];
    const [given, taken] = [from, to].map(({ instance }) => hertzOf(declarations, instance));
    const [depth, needed] = [depthOf(declarations, connection), Math.ceil(given / taken - 1e-6)];
    return depth >= needed
      ? []
      : `the queue ${from.id} -> ${to.id} will lose values: ${formatRate(given)} into ${formatRate(taken)} needs a depth of ${needed} or more, and it has ${depth} (leave depth out, or make it a mailbox)`;
  });
}
