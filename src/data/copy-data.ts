// Frame path: copying between values allocates nothing after the first time.
import { badParameter } from '../base/errors.js';
import { type Place, type Placed, place } from './accessors.js';

/**
 * Copies a whole value into port data. Between values of one data type that is one copy of memory; from a plain
 * object, each of its fields is assigned.
 * @throws `STM_ERROR_BAD_PARAMETER` if the target is no port data, or the source is of another data type.
 */
export function copyData<T extends object>(target: T, source: Readonly<NoInfer<T>>): void {
  const to = (target as Partial<Placed> | undefined)?.[place];
  const from = (source as Partial<Placed> | undefined)?.[place];
  if (!to || typeof source !== 'object' || source === null || (from && from.layout !== to.layout))
    throw badParameter('port data can be copied only into port data of its own data type');
  if (from) bytesOf(to).set(bytesOf(from));
  else Object.assign(target, source);
}

/** @internal The memory of a value of port data. */
export function memoryOf(value: object): Uint8Array {
  return bytesOf((value as Placed)[place]);
}

function bytesOf(value: Place): Uint8Array {
  value.own ??= value.bytes.subarray(value.base, value.base + value.layout.bytes);
  return value.own;
}
