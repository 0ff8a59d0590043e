import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { causeOf, InputError, messageOf } from '../base/errors.js';
import { importModule, isTypeScript } from '../base/typescript.js';
import type { Graph } from '../compiler/graph.js';
import { type Application, PLAN } from '../nodes/application.js';
import type { Setting } from '../nodes/settings.js';
import { describeError, locateSyntaxError } from './user-errors.js';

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
  const module = await importModule(url).catch((error) => {
    throw new InputError(describeImportError(file, error));
  });
  const application = module.default as Application | undefined;
  if (typeof application?.[PLAN] !== 'function')
    throw new InputError(`${file}: its default export must be an Application of stm-runtime/nodes`);
  return application;
}

function describeImportError(file: string, error: unknown): string {
  const message = messageOf(error);
  if (/import statement outside a module|Unexpected token 'export'/.test(message))
    return `${file}: ${message} (put "type": "module" in package.json, or end the file's name in .ts or .mjs)`;
  const whole = describeError(error);
  const [url, hasStack] = [pathToFileURL(file).href, /^\s+at /m.test(whole)];
  const details = hasStack ? whole : error instanceof SyntaxError && !isTypeScript(file) ? locateSyntaxError(url) : '';
  const line = (details.split(url)[1] ?? details.split(resolve(file))[1])?.match(/^:\d+/)?.[0] ?? '';
  return `${file}${line}: ${message}${details && `\n${details}`}`;
}

export async function loadApplicationGraph(file: string, settings: readonly Setting[] = []): Promise<Graph> {
  const [application, { readGraph }] = await Promise.all([
    importApplication(file),
    import('../compiler/read-graph.js'),
  ]);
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
