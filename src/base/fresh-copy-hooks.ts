// Gives each ES module in JavaScript a new URL, since Node remembers for good that one has failed to link.
import type { ResolveHook } from 'node:module';

export const resolve: ResolveHook = async (specifier, context, nextResolve) => {
  const resolved = await nextResolve(specifier, context);
  const isModule = resolved.format === 'module' && /^file:[^?]*\.m?js$/.test(resolved.url);
  return isModule ? { ...resolved, url: `${resolved.url}?again` } : resolved;
};
