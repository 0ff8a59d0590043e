// The table of ports that `stm echo` prints when none is named.
import { csvCell } from '../../analysis/formats/csv.js';
import { formatRate } from '../../base/durations.js';
import { table, toJson } from '../../base/words.js';
import type { EchoFormat } from './formats.js';

/** A run has `plannedHz`, and a recording `messages`. */
export interface ListedPort {
  port: string;
  type: string;
  rateHz: number;
  plannedHz?: number;
  messages?: number;
}

export function formatListing(format: EchoFormat, all: readonly ListedPort[]): string {
  const ports = all.map((each) => ({ ...each, rateHz: Number(each.rateHz.toPrecision(4)) }));
  const isLive = ports.some(({ plannedHz }) => plannedHz !== undefined);
  if (format === 'json') return ports.map((each) => `${toJson(each)}\n`).join('');
  if (format === 'csv') {
    const rows = ports.map(({ port, type, rateHz, plannedHz, messages }) => [
      port,
      type,
      rateHz,
      plannedHz ?? messages,
    ]);
    const head = ['port', 'type', 'rate_hz', isLive ? 'planned_hz' : 'messages'];
    return [head, ...rows].map((row) => `${row.map(csvCell).join(',')}\n`).join('');
  }
  const rows = ports.map(({ port, type, rateHz, plannedHz, messages }) => [
    port,
    rateHz > 0 ? formatRate(rateHz) : '-',
    plannedHz === undefined ? String(messages) : formatRate(plannedHz),
    type,
  ]);
  return `${table([['port', 'rate', isLive ? 'planned' : 'values', 'type'], ...rows], 4)}\n`;
}
