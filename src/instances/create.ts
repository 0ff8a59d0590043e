// Makes one instance of an application, for a client, a simulation or a replay.

import type { Instance } from '../application/declarations.js';
import { type Provider, prepareParameters } from '../application/parameters.js';
import { messageOf, StmError } from '../base/errors.js';
import type { Ends, InputEnd, OutputEnd } from '../ports/ends.js';
import { type BoundPass, instantiate, type Tap } from './instance.js';

export interface Surroundings {
  ends: Ends<InputEnd, OutputEnd>;
  taps: readonly Tap[];
  providers: readonly Provider[] | undefined;
  onStop(cleanUp: () => unknown): void;
  exitScheduler(): void;
}

export async function createInstance(
  { name, type, parameters }: Instance,
  { ends, taps, providers, onStop, exitScheduler }: Surroundings,
): Promise<BoundPass[]> {
  const values = prepareParameters(name, type.parameters ?? {}, { parameters, providers }, [])();
  return instantiate(type, { name, parameters: values as Record<string, never>, onStop, exitScheduler }, ends, taps)
    .passes;
}

export function notCreated({ name, type }: Instance): string {
  return `instance ${name} of ${type.name} could not be created`;
}

/** An error of the user's code, with where it came from. */
export function blame(what: string, cause: unknown): StmError {
  return new StmError('STM_ERROR_GENERIC', `${what}: ${messageOf(cause)}`, { cause });
}
