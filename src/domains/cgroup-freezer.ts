// Frame path: freezing and thawing are one write each, to files that are kept open.
import { randomBytes } from 'node:crypto';
import { accessSync, constants, mkdirSync, openSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { causeOf, StmError } from '../base/errors.js';
import { ControlFile } from '../os/process/control-file.js';
import { readProc } from '../os/process/proc.js';
import type { Guardian } from '../supervisor/guardian.js';
import type { Freezer } from './freezer.js';

const [ZERO, ONE] = Buffer.from('01');

/** This process's own cgroup in the version 2 hierarchy, wherever that is mounted. */
function ownCgroup(): string {
  const own = /^0::(.*)$/m.exec(readProc('self/cgroup'))?.[1];
  for (const [, root, mountPoint] of readProc('self/mountinfo').matchAll(/^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup2 /gm)) {
    if (own !== undefined && !relative(root, own).startsWith('..')) return join(mountPoint, relative(root, own));
  }
  throw new Error('no cgroup v2 hierarchy is mounted');
}

/** Holds a program in a cgroup of its own, which nothing that it starts can leave without the right to write another. */
export class CgroupFreezer implements Freezer {
  readonly method = 'the cgroup v2 freezer';
  private readonly path: string;
  private readonly control: ControlFile;
  private readonly events: ControlFile;
  /** Where the digit after "frozen " is in cgroup.events. */
  private readonly frozenAt: number;

  /** Throws `STM_ERROR_NOT_SUPPORTED` where it may not be used. */
  constructor(pid: number, guardian: Guardian) {
    let made: string | undefined;
    try {
      const parent = ownCgroup();
      accessSync(join(parent, 'cgroup.procs'), constants.W_OK);
      this.path = join(parent, `stm-domain-${process.pid}-${randomBytes(4).toString('hex')}`);
      guardian.watch({ cgroup: this.path });
      mkdirSync(this.path);
      made = this.path;
      this.control = new ControlFile(openSync(join(this.path, 'cgroup.freeze'), 'r+'));
      this.events = new ControlFile(openSync(join(this.path, 'cgroup.events'), 'r'));
      this.frozenAt = readFileSync(join(this.path, 'cgroup.events'), 'latin1').indexOf('frozen ') + 'frozen '.length;
      writeFileSync(join(this.path, 'cgroup.procs'), String(pid));
    } catch (error) {
      if (made) rmdirSync(made);
      throw new StmError('STM_ERROR_NOT_SUPPORTED', `the cgroup v2 freezer cannot be used: ${causeOf(error)}`);
    }
  }

  freeze(): void {
    this.control.writeByte(ONE);
  }

  isFrozen(): boolean {
    return this.events.readByte(this.frozenAt) === ONE;
  }

  thaw(): void {
    this.control.writeByte(ZERO);
  }

  threads(): number[] {
    return (readFileSync(join(this.path, 'cgroup.threads'), 'latin1').match(/[1-9]\d*/g) ?? []).map(Number);
  }
}
