// Makes one instance of an application, for a client, a simulation or a replay.

import type { Instance } from '../application/declarations.js';
import { type Provider, prepareParameters } from '../application/parameters.js';
import { messageOf, StmError } from '../base/errors.js';
import type { Ends, InputEnd, OutputEnd } from '../ports/ends.js';
import { Stall } from '../runtime/stall.js';
import { type BoundPass, instantiate, type Tap } from './instance.js';

export interface Surroundings {
  ends: Ends<InputEnd, OutputEnd>;
  taps: readonly Tap[];
  providers: readonly Provider[] | undefined;
  /** Is given what the passes read as `parameters`, before `create`. What it returns is one more tap. */
  tune?(parameters: Record<string, unknown>): Tap | undefined;
  isWarmUp?: boolean;
  onStop(cleanUp: () => unknown): void;
  onStall(stall: Stall): void;
  exitScheduler(): void;
}

export async function createInstance(
  { name, type, parameters }: Instance,
  { ends, taps: given, providers, tune, isWarmUp = false, onStop, onStall, exitScheduler }: Surroundings,
): Promise<BoundPass[]> {
  const values = prepareParameters(name, type.parameters ?? {}, { parameters, providers }, [])();
  const tuner = tune?.(values);
  const taps = tuner ? [...given, tuner] : given;
  let [stalls, isCreated] = [0, false];
  const context = {
    name,
    isWarmUp,
    parameters: values as Record<string, never>,
    onStop,
    onStall(after: string, callback: () => unknown): void {
      if (isCreated) throw new StmError('STM_ERROR_INVALID_STATE', `onStall of ${name} can be called only in create`);
      const index = stalls++;
      const tapped = (): unknown => {
        for (const tap of taps) tap.beforeStall?.(index);
        return callback();
      };
      onStall(new Stall(name, after, typeof callback === 'function' ? tapped : callback));
    },
    exitScheduler,
  };
  const passes = await instantiate(type, context, ends, taps).passes;
  isCreated = true;
  return passes;
}

export function notCreated({ name, type }: Instance): string {
  return `instance ${name} of ${type.name} could not be created`;
}

/** An error of the user's code, with where it came from. */
export function blame(what: string, cause: unknown): StmError {
  return new StmError('STM_ERROR_GENERIC', `${what}: ${messageOf(cause)}`, { cause });
}
