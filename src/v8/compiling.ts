// How soon V8 optimises a function. These settings hold for the whole process.
import { setFlagsFromString } from 'node:v8';

/** That of Node 20. Later ones have other flags, and complain of these. */
const CAN_BE_SET = process.versions.v8.startsWith('11.3.');

/**
 * V8 counts a tick when a function has run `interrupt-budget` bytes. It optimises a function after some ticks, and a
 * small one after the first.
 */
const USUAL = {
  'interrupt-budget': 67_584,
  'ticks-before-optimization': 3,
  'max-bytecode-size-for-early-opt': 81,
  'invocation-count-for-osr': 500,
  'use-osr': true,
  'turbo-inlining': true,
  'turbo-loop-peeling': true,
  'semi-space-growth-factor': 2,
};
/** Neither loading nor a warm-up is to leave the young generation larger for good. */
const STARTING = { ...USUAL, 'semi-space-growth-factor': 1 };
const HELD = { ...STARTING, 'ticks-before-optimization': 1e9, 'max-bytecode-size-for-early-opt': 0 };
/**
 * A function that found V8's queue full is looked at again after `invocation-count-for-osr` calls. Without loop peeling
 * the frame path is quicker to compile, and no slower.
 */
const SOON = {
  'interrupt-budget': 1500,
  'invocation-count-for-osr': 10,
  'use-osr': false,
  'turbo-loop-peeling': false,
};
const SETTINGS = {
  asUsual: USUAL,
  /** For loading modules, where V8 would compile much of Node's loader for nothing. */
  nothing: HELD,
  nothingYet: { ...HELD, ...SOON },
  smallSoon: { ...HELD, ...SOON, 'max-bytecode-size-for-early-opt': 130, 'turbo-inlining': false },
  allSoon: { ...STARTING, ...SOON, 'max-bytecode-size-for-early-opt': 250 },
};

/** How many calls make any function of the frame path hot, when that is to be soon. */
export const CALLS_TO_BE_HOT = CAN_BE_SET ? 200 : 4000;

export function optimise(what: keyof typeof SETTINGS): void {
  if (!CAN_BE_SET) return;
  for (const [flag, value] of Object.entries(SETTINGS[what]))
    setFlagsFromString(typeof value === 'number' ? `--${flag}=${value}` : `--${value ? '' : 'no-'}${flag}`);
}

/** For the package's own modules. */
export async function importQuickly<T>(load: () => Promise<T>): Promise<T> {
  optimise('nothing');
  return load().finally(() => optimise('asUsual'));
}

/** A method that V8 cannot inline where it is called, and so compiles by itself. */
export function apart<A extends unknown[]>(owner: object, method: (...args: A) => unknown): (...args: A) => unknown {
  return new Proxy(method.bind(owner), {});
}
