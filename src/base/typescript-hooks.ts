// tsx takes a .ts file for CommonJS unless its package.json says "type": "module". There `await` at the top level fails.
import type { ResolveHook } from 'node:module';

export const resolve: ResolveHook = async (specifier, context, nextResolve) => {
  const resolved = await nextResolve(specifier, context);
  return /^file:[^?]*\.ts(\?|$)/.test(resolved.url) ? { ...resolved, format: 'module' } : resolved;
};
