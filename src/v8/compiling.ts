// How soon V8 optimises a function. These settings hold for the whole process.
import { setFlagsFromString } from 'node:v8';

/** That of Node 20. Later ones have other flags, and complain of these. */
const CAN_BE_SET = process.versions.v8.startsWith('11.3.');

/** V8 counts a tick when a function has run so many bytes. It optimises it after some ticks, and a small one after the first. */
const SETTINGS = {
  nothing: { tickBytes: 1500, ticks: 1e9, smallBytes: 0 },
  smallSoon: { tickBytes: 1500, ticks: 1e9, smallBytes: 250 },
  allSoon: { tickBytes: 1500, ticks: 3, smallBytes: 250 },
  asUsual: { tickBytes: 67_584, ticks: 3, smallBytes: 81 },
};

/** How many calls make any function of the frame path hot, when that is to be soon. */
export const CALLS_TO_BE_HOT = CAN_BE_SET ? 200 : 4000;

export function optimise(what: keyof typeof SETTINGS): void {
  if (!CAN_BE_SET) return;
  const { tickBytes, ticks, smallBytes } = SETTINGS[what];
  setFlagsFromString(`--interrupt-budget=${tickBytes}`);
  setFlagsFromString(`--ticks-before-optimization=${ticks}`);
  setFlagsFromString(`--max-bytecode-size-for-early-opt=${smallBytes}`);
}

/** A method that V8 cannot inline where it is called, and so compiles by itself. */
export function apart<A extends unknown[]>(owner: object, method: (...args: A) => unknown): (...args: A) => unknown {
  return new Proxy(method.bind(owner), {});
}
