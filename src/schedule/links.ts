// What an application's values ask of the links between its SoCs.
import { groupBy, sum } from '../base/collections.js';
import type { Crossing, Schedule } from './model.js';

export interface LinkLoad {
  from: string;
  to: string;
  bytesPerSecond: number;
  /** The part that frames wait for. */
  awaitedBytesPerSecond: number;
}

export function isAwaited({ connections }: Crossing): boolean {
  return connections.some(({ gives }) => gives === 'sameFrame' || gives === 'lastFrame');
}

/** The runnable that sends its values. */
export function senderOf({ output }: Crossing): string {
  return `${output.slice(0, output.indexOf('.'))}.TEARDOWN`;
}

/** If its output sends in every frame. */
export function bytesPerSecondOf(crossing: Crossing, { slots, hyperepochs }: Schedule): number {
  const sender = senderOf(crossing);
  const periodsNs = slots.flatMap(({ name, lane }) =>
    name === sender ? (hyperepochs.find(({ id }) => id === lane.hyperepochId)?.periodNs ?? []) : [],
  );
  return Math.round(sum(periodsNs.map((periodNs) => (1e9 * crossing.valueBytes) / periodNs)));
}

/** Each direction is a link of its own. */
export function linksOf(schedule: Schedule): LinkLoad[] {
  const total = (crossings: Crossing[]): number => sum(crossings.map((each) => bytesPerSecondOf(each, schedule)));
  return [...groupBy(schedule.data?.crossings ?? [], ({ from, to }) => `${from} ${to}`).values()].map((own) => ({
    from: own[0].from,
    to: own[0].to,
    bytesPerSecond: total(own),
    awaitedBytesPerSecond: total(own.filter(isAwaited)),
  }));
}

/** In bytes and in bits, since values are measured in the one and links in the other. */
export function formatThroughput(bytesPerSecond: number): string {
  const scaled = (value: number, unit: string): string => {
    const rounded = Number(value.toPrecision(3));
    const power = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), 3);
    return `${Number((rounded / 1000 ** power).toPrecision(3))} ${['', 'k', 'M', 'G'][power]}${unit}/s`;
  };
  return `${scaled(bytesPerSecond, 'B')} (${scaled(8 * bytesPerSecond, 'bit')})`;
}
