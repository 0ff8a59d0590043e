// Which cores a thread may use, and pinning it to some of them.
import { bind, checked, type Pointer } from './libc.js';
import { readSystemFile } from './process/proc.js';

export const MAX_CORES = 1024;

const getAffinity = bind<[number, number, Pointer]>('int sched_getaffinity(int, size_t, void *)');
const setAffinity = bind<[number, number, Pointer]>('int sched_setaffinity(int, size_t, void *)');

/** The cores that the calling thread may use. */
export function allowedCores(): number[] {
  const mask = new Uint8Array(MAX_CORES / 8);
  checked(getAffinity(0, mask.length, mask), 'cannot read the allowed cores');
  return Array.from({ length: MAX_CORES }, (_, core) => core).filter((core) => mask[core >> 3] & (1 << (core & 7)));
}

/** Pins a thread, the calling one by default. False if the kernel refuses. */
export function pinTo(cores: readonly number[], thread = 0): boolean {
  return setAffinity(thread, MAX_CORES / 8, coreMask(cores)) === 0;
}

/** As a `cpu_set_t`. */
export function coreMask(cores: readonly number[]): Uint8Array {
  const mask = new Uint8Array(MAX_CORES / 8);
  for (const core of cores) mask[core >> 3] |= 1 << (core & 7);
  return mask;
}

/** While the calling thread is confined: its cores before that, and now. */
let confinement: { before: readonly number[]; now: readonly number[] } | undefined;

/** Pins the calling thread in a way that `unpinned` and `endConfinement` can undo. False if the kernel refuses. */
export function confineTo(cores: readonly number[]): boolean {
  const before = confinement?.before ?? allowedCores();
  if (!pinTo(cores)) return false;
  confinement = { before, now: cores };
  return true;
}

export function endConfinement(): void {
  if (confinement) pinTo(confinement.before);
  confinement = undefined;
}

export function unpinned<T>(start: () => T): T {
  if (confinement) pinTo(confinement.before);
  try {
    return start();
  } finally {
    if (confinement) pinTo(confinement.now);
  }
}

/** The cores that the calling thread can be given, and where those go that it cannot. */
export class Cores {
  /** What it was started with. Work that names no core runs on these. */
  readonly inherited = confinement?.before ?? allowedCores();
  /** With the isolated cores, which no process inherits, as far as the cpuset allows them. */
  readonly usable: readonly number[];

  constructor() {
    const isolated = parseCoreList(readSystemFile('/sys/devices/system/cpu/isolated'));
    const own = allowedCores();
    // Only the kernel knows the cpuset, so it is asked.
    const isAsked = isolated.length > 0 && pinTo([...this.inherited, ...isolated]);
    this.usable = isAsked ? allowedCores() : this.inherited;
    if (isAsked) pinTo(own);
  }

  /** The core itself where it is usable, else the one that stands in for it. */
  fold(core: number): number {
    return this.usable.includes(core) ? core : this.inherited[core % this.inherited.length];
  }
}

/** The kernel's form, such as `2-3,6`. */
function parseCoreList(text: string): number[] {
  return [...text.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, i) => Number(first) + i),
  );
}
