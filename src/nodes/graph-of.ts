import { InputError, messageOf } from '../base/errors.js';
import type { Graph } from '../compiler/graph.js';
import { readGraph } from '../compiler/read-graph.js';
import { type Application, PLAN } from './application.js';
import type { Setting } from './settings.js';

/** `file` begins each message. */
export function graphOf(application: Application, file: string, settings: readonly Setting[] = []): Graph {
  // The lines are those of a graph that the user never sees.
  const inFile = (text: string): string => text.replace(/^(:\d*:? )?/gm, () => `${file}: `);
  try {
    const { graph, data, outline, warnings } = application[PLAN](settings);
    const read = readGraph(graph, '');
    return { ...read, file, data, outline, warnings: [...read.warnings, ...warnings].map(inFile) };
  } catch (error) {
    throw new InputError(inFile(messageOf(error)));
  }
}
