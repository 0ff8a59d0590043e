import { dump } from 'js-yaml';
import type { Summary } from '../../trace/summary.js';

/** The file for `stm compile --wcet`: each runnable's longest run times the margin, rounded up to a microsecond. */
export function formatBudgets({ runnables }: Summary, margin: number): string {
  const longest = new Map<string, number>();
  for (const { name, runs, durationNs } of runnables)
    if (runs > 0) longest.set(name, Math.max(longest.get(name) ?? 0, durationNs.max));
  const WCET = Object.fromEntries(
    [...longest].map(([name, ns]) => [name, `${Math.max(1, Math.ceil((ns * margin) / 1000))}us`]),
  );
  return `# Measured budgets: the longest run of each runnable, times ${margin}.\n${dump({ WCET }, { lineWidth: -1 })}`;
}
