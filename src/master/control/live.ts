// What the master gives `stm top`: figures from its histograms, and a read-only look at the clients' rings.
import { openSync } from 'node:fs';
import type { LiveFigures, ObserverWelcome } from '../../protocol/control.js';
import { type Summarizer, summarizeRunnable } from '../../trace/summary.js';
import type { Member } from './roster.js';

const SLOWEST_SHOWN = 10;
const ABSENCES_SHOWN = 3;
/** The most that one message on a socket can carry. */
const MOST_DESCRIPTORS = 253;

export function liveFigures(summarizer: Summarizer, members: readonly Member[]): Omit<LiveFigures, 'status'> {
  const slowest = summarizer.runnables
    .filter(({ duration }) => duration.count > 0)
    .sort((a, b) => b.duration.max - a.duration.max);
  return {
    hyperepochs: summarizer.summarizeHyperepochs(),
    slowest: slowest.slice(0, SLOWEST_SHOWN).map(summarizeRunnable),
    chains: summarizer.chains.toSummaries(),
    absences: summarizer.absences.slice(-ABSENCES_SHOWN),
    roll: rollOf(members),
  };
}

function rollOf(members: readonly Member[]): string {
  return members.map(({ state, pid }) => (state === 'ready' ? pid : '')).join();
}

/** The caller closes the descriptors. */
export function shareRings(members: readonly Member[]): { welcome: ObserverWelcome; descriptors: number[] } {
  const ready = members.filter(({ state }) => state === 'ready').slice(0, MOST_DESCRIPTORS);
  const clients = ready.map(({ plan, threads }) => ({
    name: plan.name,
    channels: threads.length,
    traceBytes: plan.traceBytes,
  }));
  return {
    welcome: { type: 'welcome', clients, roll: rollOf(members) },
    descriptors: ready.map(({ memory }) => openSync(`/proc/self/fd/${memory?.fd}`, 'r')),
  };
}
