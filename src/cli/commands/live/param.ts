import { toJson } from '../../../base/words.js';
import type { LiveNode } from '../../../schedule/application/live-plan.js';
import { changesFrom } from '../../flags/changes.js';
import { readSettings } from '../../flags/settings.js';
import { print, printError } from '../../printing/output.js';
import { attach, type MasterChoice } from './attach.js';

export async function param(words: string[], flags: MasterChoice & { params?: string }): Promise<void> {
  const settings = readSettings({ params: flags.params, param: words }, '');
  const viewer = await attach(flags);
  try {
    const { nodes } = viewer.plan;
    if (words.length > 0 || flags.params !== undefined) await viewer.set(changesFrom(settings, nodes));
    else print(asYaml(nodes.filter(({ parameters }) => parameters.length > 0)));
  } finally {
    viewer.close();
  }
}

/** Each value is JSON, which is YAML too. */
function asYaml(nodes: readonly LiveNode[]): string {
  if (nodes.length === 0) printError('the application has no live parameter (declare one with live: true)');
  const keyOf = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : toJson(name));
  const lines = nodes.flatMap(({ name, parameters }) => [
    `${keyOf(name)}:`,
    ...parameters.map(
      ({ key, value }) => `  ${keyOf(key)}: ${Array.isArray(value) ? `[${value.join(', ')}]` : toJson(value)}`,
    ),
  ]);
  return lines.join('\n') || '{}';
}
