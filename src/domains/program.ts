// Frame path: with the cgroup freezer, suspending and resuming allocate nothing.
import type { Writable } from 'node:stream';
import { findProgram } from '../base/command-line.js';
import { InputError, messageOf, StmError } from '../base/errors.js';
import { Instant, sleepUntil } from '../os/clock.js';
import { pinTo } from '../os/cores.js';
import type { Children, Ending } from '../supervisor/children.js';
import { CgroupFreezer } from './cgroup-freezer.js';
import type { Freezer } from './freezer.js';
import { SignalFreezer } from './signal-freezer.js';

export type FreezerChoice = 'auto' | 'cgroup' | 'signals';

/** Holds the process at a read until it has been frozen. The program's words are arguments, which the shell does not read. */
const GATE = ['/bin/sh', '-c', 'read go <&3 && exec "$@" 3<&-', 'stm-domain'];
const SPIN_NS = 50_000;
const FIRST_NAP_NS = 15_000;
const LONGEST_NAP_NS = 1_000_000;
const GIVE_UP_NS = 900_000_000;

export function requireProgram(command: readonly string[]): void {
  if (!findProgram(command[0] ?? '')) throw new InputError(`${command[0] ?? '""'} is no program that can be executed`);
}

/** An unmodified program, with all that it starts, which runs only between `resume` and `suspend`. */
export class Program {
  readonly pid: number;
  readonly ended: Promise<Ending>;
  /** How it is held, and why not in a better way. */
  readonly method: string;
  isRunning = true;
  private readonly freezer: Freezer;
  /** Spinning helps only if the program is on another core, since it has to run in order to stop. */
  private sharesCore = false;
  private readonly began = new Instant();
  private readonly now = new Instant();

  /** It is suspended before its first instruction. */
  constructor(command: readonly string[], children: Children, choice: FreezerChoice) {
    requireProgram(command);
    const { process, ended, group } = children.start([...GATE, ...command], {
      stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
    });
    if (!group) throw new StmError('STM_ERROR_GENERIC', `${command[0]} could not be started`);
    this.pid = group.id;
    this.ended = ended;
    let why = '';
    try {
      this.freezer =
        choice === 'signals' ? new SignalFreezer(this.pid, children) : new CgroupFreezer(this.pid, children.guardian);
    } catch (error) {
      if (choice === 'cgroup') throw error;
      why = `, since ${messageOf(error)}`;
      this.freezer = new SignalFreezer(this.pid, children);
    }
    this.method = this.freezer.method + why;
    if (!this.suspend()) throw new StmError('STM_ERROR_TIMEOUT', `${command[0]} could not be suspended`);
    (process.stdio[3] as Writable).on('error', () => {}).end('\n');
  }

  /** Returns when the kernel confirms it. False if it does not in time, and the program then runs on. */
  suspend(): boolean {
    if (!this.isRunning) return true;
    const { freezer, began, now } = this;
    began.readClock();
    freezer.freeze();
    for (let napNs = FIRST_NAP_NS; !freezer.isFrozen(this.sharesCore); ) {
      const waitedNs = now.readClock().sinceNear(began);
      if (!this.sharesCore && waitedNs < SPIN_NS) continue;
      if (waitedNs > GIVE_UP_NS) {
        freezer.thaw();
        return false;
      }
      sleepUntil(now.add(napNs));
      napNs = Math.min(2 * napNs, LONGEST_NAP_NS);
    }
    this.isRunning = false;
    return true;
  }

  resume(): void {
    if (!this.isRunning) this.freezer.thaw();
    this.isRunning = true;
  }

  /** Moves a suspended program to the core of the calling thread. */
  shareCore(core: number): void {
    for (const thread of this.freezer.threads()) pinTo([core], thread);
    this.sharesCore = true;
  }
}
