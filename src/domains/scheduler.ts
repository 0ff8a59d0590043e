// A stand-alone NVS 1.0.0 scheduler whose domains are programs.
import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, realpathSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { joinWords } from '../base/command-line.js';
import { causeOf, InputError, messageOf, StmError } from '../base/errors.js';
import { identityOf } from '../base/files.js';
import { MESSAGE, RING_BYTES, SWITCH_REQUEST, SWITCH_STATUS } from '../nvs/layout.js';
import { ALL_DOMAINS } from '../nvs/message.js';
import { Ring } from '../nvs/ring.js';
import { SchedulerEnd } from '../nvs/scheduler-end.js';
import { Instant, sleepUntil } from '../os/clock.js';
import { closeFd } from '../os/libc.js';
import { SCHED_FIFO } from '../os/scheduling.js';
import { listenOn } from '../os/sockets.js';
import { Placement } from '../protocol/placement.js';
import { Children } from '../supervisor/children.js';
import { type FreezerChoice, Program, requireProgram } from './program.js';

const PRIORITY = { policy: SCHED_FIFO, level: 98 };
const TURN_NS = 20_000_000;
const RINGS = ['response', 'request'] as const;

export interface DomainSchedulerOptions {
  folder: string;
  domains: Map<bigint, string[]>;
  freezer: FreezerChoice;
  /** A plain requester rings no bell, so the request ring is looked at this often. */
  pollNs: number;
}

export class DomainScheduler {
  private readonly programs: Program[] = [];
  /** What runs in each domain. */
  private readonly domains = new Map<bigint, Program[]>([
    [0n, []],
    [ALL_DOMAINS, this.programs],
  ]);
  private readonly began = new Instant();
  private readonly now = new Instant();
  private stopped = false;

  constructor(
    private readonly options: DomainSchedulerOptions,
    private readonly log: Logger,
  ) {}

  stop(): void {
    this.stopped = true;
  }

  /** Serves until it is stopped, and then ends its programs and takes its rings away. */
  async run(): Promise<void> {
    const { folder, domains, freezer } = this.options;
    for (const command of domains.values()) requireProgram(command);
    const claim = claimFolder(folder);
    const children = new Children();
    children.followCtrlZ();
    try {
      for (const [id, command] of domains) {
        const program = new Program(command, children, freezer);
        this.programs.push(program);
        this.domains.set(id, [program]);
        this.log.info(`domain ${id} is process ${program.pid}, held by ${program.method}: ${joinWords(command)}`);
        void program.ended.then(({ how }) => this.stopped || this.log.warn(`the program of domain ${id} ${how}`));
      }
      const nvs = this.openRings(children);
      const placement = new Placement(undefined, PRIORITY);
      for (const { message } of placement.shortfalls) this.log.warn(message);
      this.log.info(`serving ${join(folder, 'request')}`);
      await this.serve(nvs);
      nvs.close();
      placement.undo();
    } finally {
      this.stopped = true;
      await children.end();
      closeFd(claim);
    }
  }

  /** The rings get their names only when they are being served, so that no early request is lost. */
  private openRings({ guardian }: Children): SchedulerEnd {
    const paths = RINGS.map((kind) => join(this.options.folder, kind));
    const [responses, requests] = RINGS.map((kind, i) => Ring.create(`${paths[i]}.${process.pid}`, kind));
    const nvs = new SchedulerEnd(requests, responses);
    for (const file of paths) {
      guardian.watch({ file, identity: identityOf(`${file}.${process.pid}`) });
      renameSync(`${file}.${process.pid}`, file);
    }
    return nvs;
  }

  private async serve(nvs: SchedulerEnd): Promise<void> {
    const lastTurn = new Instant();
    let isDamaged = false;
    while (!this.stopped) {
      let found = false;
      try {
        found = nvs.nextSwitch();
        isDamaged = false;
      } catch (error) {
        if (!isDamaged) this.log.warn(`${messageOf(error)}; waiting for the requester to mend it`);
        isDamaged = true;
      }
      if (found) this.switchDomain(nvs);
      else sleepUntil(this.now.readClock().add(this.options.pollNs));
      if (this.now.sinceNear(lastTurn) < TURN_NS) continue;
      await turn();
      lastTurn.readClock();
    }
  }

  private switchDomain(nvs: SchedulerEnd): void {
    const { words } = nvs.request;
    const wanted = this.domains.get(
      (BigInt(words[SWITCH_REQUEST.domainHigh] >>> 0) << 32n) | BigInt(words[SWITCH_REQUEST.domainLow] >>> 0),
    );
    this.began.readClock();
    const status = wanted ? this.runOnly(wanted) : SWITCH_STATUS.unknownDomain;
    this.now.readClock();
    nvs.answerSwitch(words[MESSAGE.tag], this.now, status, wanted ? this.now.since(this.began) : 0);
  }

  private runOnly(wanted: Program[]): number {
    for (const program of this.programs) {
      if (wanted.includes(program) || program.suspend()) continue;
      this.log.warn(`process ${program.pid} could not be suspended, so the switch failed`);
      return SWITCH_STATUS.failed;
    }
    for (const program of wanted) program.resume();
    return SWITCH_STATUS.success;
  }
}

/** Makes the folder if need be, and returns a socket whose name keeps a second scheduler out of it. */
function claimFolder(folder: string): number {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new InputError(`${folder}: cannot be made: ${causeOf(error)}`);
  }
  for (const file of RINGS.map((kind) => join(folder, kind))) {
    const stats = lstatSync(file, { throwIfNoEntry: false });
    if (stats && !(stats.isFile() && stats.size === RING_BYTES))
      throw new InputError(`${file}: exists, and is no ring, so it is not replaced`);
  }
  const claim = listenOn(`stm-runtime/domains/${createHash('sha1').update(realpathSync(folder)).digest('hex')}`);
  if (claim === undefined) throw new StmError('STM_ERROR_INVALID_STATE', `another scheduler is serving ${folder}`);
  return claim;
}
