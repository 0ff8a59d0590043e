import { InputError, messageOf } from '../base/errors.js';
import type { Graph } from '../compiler/graph.js';
import { readGraph } from '../compiler/read/read-graph.js';
import type { Setting } from './settings.js';
import { type Declared, PLAN } from './symbols.js';

/** As `readGraph` reads a graph file. `file` begins each message. */
export function readApplication(application: Declared, file: string, settings: readonly Setting[] = []): Graph {
  // The lines are those of a graph that the user never sees.
  const inFile = (text: string): string => text.replace(/^(:\d*:? )?/gm, () => `${file}: `);
  try {
    const { graph, data, outline, chains, warnings, offBeat } = application[PLAN](settings);
    const read = readGraph(graph, '');
    return { ...read, file, data, outline, chains, offBeat, warnings: [...read.warnings, ...warnings].map(inFile) };
  } catch (error) {
    throw new InputError(inFile(messageOf(error)));
  }
}
