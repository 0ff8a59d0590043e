// Frame path: looking at a thread allocates nothing, unless it has children.
import { openSync } from 'node:fs';
import { constants } from 'node:os';
import { bind, outOfDescriptors } from '../libc.js';
import { ControlFile } from './control-file.js';
import { isProcOurs } from './proc.js';

const [SPACE, CLOSING_BRACKET, ZERO] = Buffer.from(' )0');
/** Fields of `stat`, counted from the state, which follows the name. */
const FIELD = { parent: 1, group: 2, flags: 6, threads: 17, startTime: 19, core: 36 };
/** A process ID, and a name of at most 15 bytes in brackets, end before this. */
const NAME_ENDS_BY = 32;
const PF_EXITING = 4;
const SYS_TGKILL = process.arch === 'arm64' ? 131 : 234;

const syscall = bind<[number, number, number, number]>('int syscall(long, int, int, int)');

/** Tells a process from a later one with its ID, in a form that can be sent to another process. */
export interface ProcessIdentity {
  pid: number;
  startTime: number;
}

/** One thread of another process, as /proc shows it. Its files stay open, so a reused ID is never taken for it. */
export class Task {
  /** As of the last `look`: ps's letter, the process group, how many threads the process has, and this one's core. */
  state = '';
  parent = 0;
  group = 0;
  threads = 0;
  core = 0;
  startTime = 0;
  isExiting = false;

  private constructor(
    readonly pid: number,
    readonly id: number,
    private readonly stat: ControlFile,
    private readonly offspring: ControlFile | undefined,
  ) {}

  /** Undefined if it has gone, or if /proc numbers processes otherwise than this one does. */
  static open(pid: number, id = pid): Task | undefined {
    const stat = isProcOurs() ? openProc(`/proc/${pid}/task/${id}/stat`) : undefined;
    const task = stat && new Task(pid, id, stat, openProc(`/proc/${pid}/task/${id}/children`));
    return task?.keepIf(task.exists());
  }

  static find({ pid, startTime }: ProcessIdentity): Task | undefined {
    const task = Task.open(pid);
    return task?.keepIf(task.startTime === startTime);
  }

  /** Closes it otherwise. */
  keepIf(condition: boolean): Task | undefined {
    if (condition) return this;
    this.close();
    return undefined;
  }

  /** False on a kernel without CONFIG_PROC_CHILDREN. */
  get listsChildren(): boolean {
    return this.offspring !== undefined;
  }

  /** As of the last `look`. Nothing of a zombie's process is left, unless it has other threads. */
  get hasEnded(): boolean {
    return (this.state === 'Z' || this.state === 'X') && this.threads <= 1;
  }

  /** False if it has gone, or has no group that can be signalled from here. */
  look(): boolean {
    // One that is being collected shows a group of 0 or -1, perhaps beside the state that it had a moment ago.
    return this.exists() && this.group > 0;
  }

  /** Like `look`, for any group. */
  exists(): boolean {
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
      if (field === FIELD.parent) this.parent = value;
      if (field === FIELD.flags) this.isExiting = (value & PF_EXITING) !== 0;
      if (field === FIELD.startTime) this.startTime = value;
      if (field === FIELD.group) this.group = value;
      if (field === FIELD.threads) this.threads = value;
      if (field++ === FIELD.core) this.core = value;
      value = 0;
    }
    return true;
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

  /** Signals its process. False if that has gone, or is another user's. */
  signal(signal: NodeJS.Signals): boolean {
    try {
      return this.exists() && process.kill(this.pid, signal);
    } catch {
      return false;
    }
  }

  /** Call it right after a `look`. A signal to a process reaches one of its threads, and the others run on until that one has had a core. */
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
    throw outOfDescriptors(path);
  }
}
