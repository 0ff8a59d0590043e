import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Declarations } from '../application/declarations.js';
import type { Setting } from '../application/settings.js';
import { DECLARE, PLAN } from '../application/symbols.js';
import { entry } from '../base/collections.js';
import { causeOf, InputError, messageOf } from '../base/errors.js';
import { isCurrent, type Precompiled } from '../base/precompile.js';
import { importAfresh, importModule, isTypeScript } from '../base/typescript.js';
import type { Graph } from '../compiler/graph.js';
import type { Application } from '../nodes/application.js';
import { describeError, locateSyntaxError } from './printing/user-errors.js';

export function isModule(file: string): boolean {
  return /\.m?[jt]s$/.test(file);
}

/** The codes of an import that Node cannot link by itself, though tsx may. A missing export is a `SyntaxError`. */
const LINK_ERRORS = /^ERR_(MODULE_NOT_FOUND|UNKNOWN_FILE_EXTENSION|UNSUPPORTED_DIR_IMPORT|IMPORT_A)/;

/** Both by their absolute paths. */
const modules = new Map<string, Promise<{ default?: unknown }>>();
const precompiled = new Map<string, Precompiled>();

/** From now on it is imported in place of its source. */
export function usePrecompiled(file: string, compiled: Precompiled | undefined): void {
  if (compiled) precompiled.set(resolve(file), compiled);
}

/** Once the application has been imported: what other processes can import in its place. */
export function precompiledOf(file: string): Precompiled | undefined {
  return precompiled.get(resolve(file));
}

async function importSource(file: string): Promise<{ default?: unknown }> {
  const [url, compiled] = [pathToFileURL(file).href, precompiledOf(file)];
  if (!compiled || !isCurrent(compiled)) return importModule(url);
  process.setSourceMapsEnabled(true);
  return import(compiled.url).catch((error) => {
    const isLinkError =
      LINK_ERRORS.test(error?.code) || /^SyntaxError: (The requested|Named export)/.test(String(error));
    if (!isLinkError) throw error;
    precompiled.delete(resolve(file));
    return importAfresh(url);
  });
}

export async function importApplication(file: string): Promise<Application> {
  try {
    accessSync(file);
  } catch (error) {
    throw new InputError(`${file}: cannot be read: ${causeOf(error)}`);
  }
  const module = await entry(modules, resolve(file), () => importSource(file)).catch((error) => {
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
  const [application, { readApplication }] = await Promise.all([
    importApplication(file),
    import('../application/read-application.js'),
  ]);
  return readApplication(application, file, settings);
}

/** For what runs the nodes in this process, or records them. */
export async function loadDeclarations(file: string, settings: readonly Setting[]): Promise<Declarations> {
  if (!isModule(file)) throw new InputError(`${file}: an application is needed here, as in app.ts`);
  const application = await importApplication(file);
  if (typeof application[DECLARE] !== 'function')
    throw new InputError(`${file}: imports an older stm-runtime than this command's (upgrade that, or use its stm)`);
  try {
    const declarations = application[DECLARE](settings);
    // An older copy of the package has no warnings.
    return { ...declarations, warnings: (declarations.warnings ?? []).map((warning) => `${file}: ${warning}`) };
  } catch (error) {
    throw new InputError(messageOf(error).replace(/^/gm, () => `${file}: `));
  }
}
