// Which suite a test is in. `npm test` covers every feature; matrices of faults, soak seeds and large inputs are `long`.
// A file that is run by itself runs all of its tests.
import { test as register } from 'node:test';

const { STM_SUITE } = process.env;
let isLong = false;

/** As in `long(scenario)('name', ...)`: what that defines belongs to `npm run test:long`, if `applies`. */
export function long(define, applies = true) {
  return (...args) => {
    isLong = applies;
    define(...args);
    isLong = false;
  };
}

/** Whether the test that is being defined is to run. The sanitizers take all that are of the C library. */
export function isChosen(name) {
  if (STM_SUITE === 'sanitized') return name.startsWith('C: ');
  return STM_SUITE === undefined || isLong === (STM_SUITE === 'long');
}

export function test(name, ...rest) {
  if (isChosen(name)) register(name, ...rest);
}
