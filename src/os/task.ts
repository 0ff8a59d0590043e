// Frame path: looking at a thread allocates nothing, unless it has children.
import { openSync } from 'node:fs';
import { constants } from 'node:os';
import { causeOf, StmError } from '../base/errors.js';
import { ControlFile } from './control-file.js';
import { bind } from './libc.js';

const [SPACE, CLOSING_BRACKET, ZERO] = Buffer.from(' )0');
/** Fields of `stat`, counted from the state, which follows the name. */
const FIELD = { group: 2, threads: 17, core: 36 };
/** A process ID, and a name of at most 15 bytes in brackets, end before this. */
const NAME_ENDS_BY = 32;
const SYS_TGKILL = process.arch === 'arm64' ? 131 : 234;

const syscall = bind<[number, number, number, number]>('int syscall(long, int, int, int)');

/** One thread of another process, as /proc shows it. Its files stay open, so a reused ID is never taken for it. */
export class Task {
  /** As of the last `look`: ps's letter, the process group, how many threads the process has, and this one's core. */
  state = '';
  group = 0;
  threads = 0;
  core = 0;

  private constructor(
    private readonly pid: number,
    readonly id: number,
    private readonly stat: ControlFile,
    private readonly offspring: ControlFile | undefined,
  ) {}

  /** Undefined if it has gone. */
  static open(pid: number, id: number): Task | undefined {
    const stat = openProc(`/proc/${pid}/task/${id}/stat`);
    return stat && new Task(pid, id, stat, openProc(`/proc/${pid}/task/${id}/children`));
  }

  /** False if it has gone. */
  look(): boolean {
    const length = this.stat.read();
    if (length <= 0) return false;
    const { bytes } = this.stat;
    const stateAt = bytes.lastIndexOf(CLOSING_BRACKET, NAME_ENDS_BY) + 2;
    this.state = String.fromCharCode(bytes[stateAt]);
    for (let at = stateAt, field = 0, value = 0; at < length && field <= FIELD.core; at++) {
      if (bytes[at] !== SPACE) {
        value = (Math.imul(value, 10) + bytes[at] - ZERO) | 0;
        continue;
      }
      if (field === FIELD.group) this.group = value;
      if (field === FIELD.threads) this.threads = value;
      if (field++ === FIELD.core) this.core = value;
      value = 0;
    }
    // One that is being collected shows a group of 0 or -1, perhaps beside the state that it had a moment ago.
    return this.group > 0;
  }

  /** Adds the processes that this thread has started to `found`. False if there is none. */
  findChildren(found: Set<number>): boolean {
    const { offspring } = this;
    let [offset, pid] = [0, 0];
    for (let length = 1; offspring && length > 0; offset += length) {
      length = Math.max(offspring.read(offset), 0);
      for (let at = 0; at < length; at++) {
        if (offspring.bytes[at] === SPACE) found.add(pid);
        pid = offspring.bytes[at] === SPACE ? 0 : 10 * pid + offspring.bytes[at] - ZERO;
      }
    }
    return offset > 0;
  }

  /** A signal to a process reaches one of its threads, and the others run on until that one has had a core. */
  stop(): void {
    syscall(SYS_TGKILL, this.pid, this.id, constants.signals.SIGSTOP);
  }

  close(): void {
    this.stat.close();
    this.offspring?.close();
  }
}

function openProc(path: string): ControlFile | undefined {
  try {
    return new ControlFile(openSync(path, 'r'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EMFILE' && code !== 'ENFILE') return undefined;
    throw new StmError('STM_ERROR_INSUFFICIENT_MEMORY', `${path}: ${causeOf(error)} (raise the limit on open files)`);
  }
}
