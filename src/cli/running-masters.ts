import { setTimeout as delay } from 'node:timers/promises';
import { InputError } from '../base/errors.js';
import { ownMasters } from '../protocol/discovery.js';

const RETRY_MS = 50;

/** The master to look at: the one that is named, else the one without a discriminator, else the user's only one. */
export async function chooseMaster(
  given: number | undefined,
  waitMs: number,
): Promise<{ discriminator?: number; timeoutMs: number }> {
  if (given !== undefined || process.env.STM_DISCRIMINATOR?.trim()) return { discriminator: given, timeoutMs: waitMs };
  for (const end = performance.now() + waitMs; ownMasters().length === 0 && performance.now() < end; )
    await delay(RETRY_MS);
  const found = ownMasters();
  if (found.length > 1 && !found.includes(-1))
    throw new InputError(
      `${found.length} masters are running; choose one with ${found.map((each) => `-D ${each}`).join(' or ')}`,
    );
  return { discriminator: found[0], timeoutMs: found.length > 0 ? waitMs : 0 };
}
