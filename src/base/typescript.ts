// TypeScript is loaded by tsx, which a process or thread takes up only once it is given such a file.
import { register } from 'node:module';

let isEnabled = false;

export function isTypeScript(file: string): boolean {
  return /\.m?ts(\?|$)/.test(file);
}

export async function enableTypeScript(): Promise<void> {
  if (isEnabled) return;
  isEnabled = true;
  (await import('tsx/esm/api')).register();
  register('./typescript-hooks.js', import.meta.url);
}

export async function importModule(url: string): Promise<{ default?: unknown }> {
  if (isTypeScript(url)) await enableTypeScript();
  return import(url);
}
