// TypeScript is loaded by tsx, which a process or thread takes up only once it is given such a file.
import { existsSync } from 'node:fs';
import { register, syncBuiltinESMExports } from 'node:module';
import { pathToFileURL } from 'node:url';
import threads, { type WorkerOptions } from 'node:worker_threads';

/** Shared, since a process may hold two copies of this package. */
const LOADS_TYPESCRIPT = Symbol.for('stm-runtime.worker.typescript');

let isEnabled = false;

export function isTypeScript(file: string): boolean {
  return /\.m?ts(\?|$)/.test(file);
}

export async function enableTypeScript(): Promise<void> {
  if (isEnabled) return;
  isEnabled = true;
  letWorkersLoadTypeScript();
  (await import('tsx/esm/api')).register();
  register('./typescript-hooks.js', import.meta.url);
}

export async function importModule(url: string): Promise<{ default?: unknown }> {
  if (isTypeScript(url)) await enableTypeScript();
  return import(url);
}

/** Through tsx, for a module whose packages Node has failed to link without it. */
export async function importAfresh(url: string): Promise<{ default?: unknown }> {
  await enableTypeScript();
  register('./fresh-copy-hooks.js', import.meta.url);
  return import(url);
}

/** A Worker inherits no loader, so one that is given TypeScript starts with `importModule`. Others are left alone. */
export function letWorkersLoadTypeScript(): void {
  if (LOADS_TYPESCRIPT in threads.Worker) return;
  threads.Worker = class Worker extends threads.Worker {
    static readonly [LOADS_TYPESCRIPT] = true;

    constructor(file: string | URL, options?: WorkerOptions) {
      super((!options?.eval && starterOf(file)) || file, options);
    }
  };
  syncBuiltinESMExports();
}

function starterOf(file: string | URL): URL | undefined {
  const url = typeof file === 'string' ? pathToFileURL(file) : file;
  if (url?.protocol !== 'file:') return undefined;
  // As in an import, a file in TypeScript may be given by the name that it would be compiled to.
  const source = existsSync(url) ? url : new URL(url.href.replace(/(\.m?)js$/, '$1ts'));
  if (!isTypeScript(source.href) || !existsSync(source)) return undefined;
  const code = `import { importModule } from ${JSON.stringify(import.meta.url)}; await importModule(${JSON.stringify(source.href)});`;
  return new URL(`data:text/javascript,${encodeURIComponent(code)}`);
}
