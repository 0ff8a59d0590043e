import { accessSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { causeOf, InputError, messageOf } from '../base/errors.js';
import type { Graph } from '../compiler/graph.js';
import { type Application, PLAN } from '../nodes/application.js';

export function isModule(file: string): boolean {
  return /\.m?[jt]s$/.test(file);
}

export async function importApplication(file: string): Promise<Application> {
  try {
    accessSync(file);
  } catch (error) {
    throw new InputError(`${file}: cannot be read: ${causeOf(error)}`);
  }
  const url = pathToFileURL(file).href;
  const module = await import(url).catch((error) => {
    const line = String(error?.stack).split(url)[1]?.match(/^:\d+/)?.[0] ?? '';
    throw new InputError(`${file}${line}: ${messageOf(error)}`);
  });
  if (typeof module.default?.[PLAN] !== 'function')
    throw new InputError(`${file}: its default export must be an Application of stm-runtime/nodes`);
  return module.default;
}

export async function loadApplicationGraph(file: string): Promise<Graph> {
  const [application, { readGraph }] = await Promise.all([
    importApplication(file),
    import('../compiler/read-graph.js'),
  ]);
  // The lines are those of a graph that the user never sees.
  const inFile = (text: string): string => text.replace(/^(:\d*:? )?/gm, () => `${file}: `);
  try {
    const { graph, data } = application[PLAN]();
    const read = readGraph(graph, '');
    return { ...read, file, data, warnings: read.warnings.map(inFile) };
  } catch (error) {
    throw new InputError(inFile(messageOf(error)));
  }
}
