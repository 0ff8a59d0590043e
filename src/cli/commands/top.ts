import { constants, setPriority } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { cells, formatAbsences, formatChains, labeller, optionalNs } from '../../analysis/formats/summary-text.js';
import { formatNs } from '../../base/durations.js';
import { listSome, printable, table } from '../../base/words.js';
import { type Switches, Watcher } from '../../manager/watcher.js';
import type { Status } from '../../protocol/api.js';
import type { LiveFigures } from '../../protocol/control.js';
import type { HyperepochSummary } from '../../trace/summary.js';
import { hasReader, print } from '../printing/output.js';
import { chooseMaster } from '../running-masters.js';
import { onStopSignal } from '../signals.js';

const OBSERVE_MS = 25;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

export interface TopFlags {
  discriminator?: number;
  soc?: string;
  interval: number;
  count?: number;
}

export async function top({ discriminator, soc, interval, count = Number.POSITIVE_INFINITY }: TopFlags): Promise<void> {
  setPriority(constants.priority.PRIORITY_LOW);
  const master = await chooseMaster(discriminator, 2000);
  const attach = (): Promise<Watcher> => Watcher.attach({ ...master, soc });
  let watcher = await attach();
  let stopped = false;
  const stop = (): void => {
    stopped = true;
  };
  onStopSignal(stop);
  const stopReading = onQuitKey(stop);
  try {
    let [before, since] = [await watcher.figures(), performance.now()];
    for (let shown = 0; shown < count && !stopped && hasReader(); shown++) {
      do {
        await delay(OBSERVE_MS);
        watcher.observe();
      } while (performance.now() - since < interval / 1e6 && !stopped && !watcher.requester.ended);
      const [figures, now] = [await watcher.figures(), performance.now()];
      show(render(figures, before, watcher.takeSwitches(), (now - since) / 1000));
      [before, since] = [figures, now];
      if (figures.roll === watcher.roll || figures.status.state === 'ending') continue;
      watcher.close();
      watcher = await attach();
    }
  } catch (error) {
    if (!watcher.requester.endedCleanly) throw error;
    print('the run has ended');
  } finally {
    watcher.close();
    stopReading();
  }
}

/** In raw mode Ctrl-C is a key too. Returns how to give the terminal back. */
function onQuitKey(quit: () => void): () => void {
  if (!isatty(0) || !process.stdout.isTTY) return () => {};
  const { stdin } = process;
  stdin.setRawMode(true).on('error', quit);
  stdin.on('data', (keys) => ['q', 'Q', '\x03'].some((key) => keys.includes(key)) && quit());
  return () => void stdin.setRawMode(false).pause();
}

function show(screen: string): void {
  const { isTTY, rows, columns } = process.stdout;
  if (!isTTY) print(`${screen}\n`);
  else
    process.stdout.write(
      `${CLEAR_SCREEN}${printable(screen)
        .split('\n')
        .slice(0, (rows || 100) - 1)
        .map((line) => line.slice(0, columns || 200))
        .join('\n')}\n`,
    );
}

function render(figures: LiveFigures, before: LiveFigures, switches: Switches[], seconds: number): string {
  const { status, hyperepochs, slowest } = figures;
  const label = labeller(figures);
  const rate = (count: number): string => (count / seconds).toFixed(1);
  const absent = (isAway: boolean, words: string): string => {
    const names = status.clients.flatMap(({ name, ready, optional = false }) =>
      !ready && isAway === (optional && status.state !== 'waiting') ? name : [],
    );
    return names.length > 0 ? `; ${words} ${listSome(names)}` : '';
  };
  const isHere = ({ schedule, name }: HyperepochSummary): boolean =>
    status.hyperepochs.some((each) => each.schedule === schedule && each.name === name);
  const short = (name: string): string => (name.length > 40 ? `...${name.slice(-37)}` : name);
  return [
    `${status.state}${status.schedule === null ? '' : `: schedule ${status.schedule}`}${absent(false, 'waiting for')}${absent(true, 'going on without')}`,
    ...renderPeers(status),
    ...formatAbsences(figures.absences, 'now'),
    table([
      ['hyperepoch', 'period', 'frames/s', 'frames', 'overruns', 'skipped', 'latency p50', 'p99', 'max'],
      ...hyperepochs
        .map((each, i) => [
          label(each),
          formatNs(each.periodNs, 4),
          rate(each.frames - before.hyperepochs[i].frames),
          ...[each.frames, each.overruns, each.skipped].map(String),
          ...cells(each.releaseLatencyNs, ['p50', 'p99', 'max']),
        ])
        .filter((_, i) => isHere(hyperepochs[i])),
    ]),
    ...formatChains(figures.chains),
    table(
      [
        ['client', 'last domain', 'switches/s', 'longest switch', 'unseen'],
        ...switches.map(({ client, last = -1, requested, longestNs, missed }) => [
          client,
          hyperepochs[last]?.name ?? '-',
          rate(requested),
          optionalNs(longestNs),
          String(missed),
        ]),
      ],
      2,
    ),
    table([
      ['slowest runnables', 'budget', 'over budget', 'p99', 'max'],
      ...slowest.map((each) => [
        short(label(each)),
        optionalNs(each.budgetNs),
        String(each.overruns),
        ...cells(each.durationNs, ['p99', 'max']),
      ]),
    ]),
  ].join('\n\n');
}

function renderPeers({ soc, peers = [], messages }: Status): string[] {
  if (!messages) return [];
  const rows = peers.map(({ soc: name, state, offsetNs, errorNs, driftPpm, roundTripNs }) => [
    name,
    state,
    offsetNs === undefined ? '-' : `${(offsetNs / 1e9).toFixed(6)} s`,
    optionalNs(errorNs),
    driftPpm === undefined ? '-' : `${driftPpm.toFixed(1)} ppm`,
    optionalNs(roundTripNs),
  ]);
  return [
    `SoC ${soc}: ${messages.sent} messages sent, ${messages.received} received, ${messages.bad} bad`,
    table([['peer', 'state', 'clock offset', 'error', 'drift', 'round trip'], ...rows], 2),
  ];
}
