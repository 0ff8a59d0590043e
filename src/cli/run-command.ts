import { closeSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { entry, unique } from '../base/collections.js';
import { InputError } from '../base/errors.js';
import { listSome, suggest } from '../base/words.js';
import type { StandInRunnable } from '../client/stand-in.js';
import { Children } from '../launcher/children.js';
import { openLogFile } from '../master/lane-logs.js';
import type { Master } from '../master/master.js';
import type { MasterOptions } from '../master/options.js';
import { type Schedule, userClients } from '../schedule/model.js';
import { isModule } from './application.js';
import { type Company, runMaster } from './master-command.js';
import { type MasterFlags, splitFiles } from './master-flags.js';
import { toMasterOptions } from './master-options.js';

/** After the run a client may still have results to write. */
const CLIENT_GRACE_MS = 3000;

export interface RunFlags extends MasterFlags {
  client?: string[];
  manager?: string;
  load: number;
}

interface Start {
  name: string;
  /** Arguments for node. */
  args: string[];
  input?: string;
  /** What to say about it, if it is not what the user gave. */
  notice?: string;
  isManager?: boolean;
}

export async function run(files: string[], flags: RunFlags): Promise<void> {
  const schedule = [
    ...files.flatMap((file) => (statSync(file, { throwIfNoEntry: false }) ? [file] : splitFiles(file))),
    ...(flags.schedule ?? []),
  ];
  const scheduleManagerName = flags.scheduleManagerName ?? (flags.manager === undefined ? undefined : 'default');
  const options = await toMasterOptions({ ...flags, schedule, scheduleManagerName });
  if (flags.discriminator === undefined && !process.env.STM_DISCRIMINATOR) options.discriminator = 'free';
  await runMaster(options, flags, new Processes(startsOf(options.schedules, flags), options));
}

function startsOf(schedules: Schedule[], flags: RunFlags): Start[] {
  const names = unique(schedules.flatMap((schedule) => userClients(schedule).map(({ name }) => name)));
  const scripts = new Map<string, string>();
  for (const given of flags.client ?? []) {
    const [, name, script] = /^([^=]+)=(.+)$/s.exec(given) ?? [];
    if (name === undefined) throw new InputError(`--client ${given}: must be NAME=SCRIPT`);
    if (!names.includes(name))
      throw new InputError(
        `--client ${given}: no schedule has a client ${name}${suggest(name, names)}; the clients are ${listSome(names)}`,
      );
    if (scripts.has(name)) throw new InputError(`--client ${given}: ${name} has a script already`);
    scripts.set(name, scriptPath(script));
  }
  const starts = names.map((name): Start => {
    const script = scripts.get(name);
    if (script) return { name, args: [script] };
    const application = schedules.find(
      ({ file, clients }) => isModule(file) && clients.some((client) => client.name === name),
    );
    if (application) return { name, args: [helper('application-process.js'), resolve(application.file), name] };
    return {
      name,
      args: [helper('stand-in-process.js'), name],
      input: JSON.stringify(standInsOf(schedules, name, flags.load)),
      notice: `client ${name} has no script, so a stand-in spends ${flags.load} of each runnable's planned time`,
    };
  });
  return flags.manager === undefined
    ? starts
    : [...starts, { name: 'manager', args: [scriptPath(flags.manager)], isManager: true }];
}

function helper(file: string): string {
  return fileURLToPath(new URL(file, import.meta.url));
}

function scriptPath(script: string): string {
  if (!statSync(script, { throwIfNoEntry: false })?.isFile())
    throw new InputError(`${script}: there is no such script`);
  return resolve(script);
}

function standInsOf(schedules: Schedule[], client: string, load: number): StandInRunnable[] {
  const runnables = new Map<string, StandInRunnable>();
  for (const { id, slots } of schedules) {
    for (const [i, { client: owner, kind, name, budgetNs = 0 }] of slots.entries()) {
      if (owner.name !== client || kind === 'submittee') continue;
      const runnable = entry(runnables, name, (): StandInRunnable => ({ name, spendNs: {} }));
      runnable.spendNs[id] = Math.round(load * budgetNs);
      if (kind === 'submitter')
        runnable.submitteeNs = { ...runnable.submitteeNs, [id]: Math.round(load * (slots[i + 1].budgetNs ?? 0)) };
    }
  }
  return [...runnables.values()];
}

class Processes implements Company {
  private children?: Children;
  private wasWaiting = () => false;

  constructor(
    private readonly starts: Start[],
    private readonly options: MasterOptions,
  ) {}

  start(master: Master, log: Logger): void {
    const { logFolder, managerName } = this.options;
    this.children = new Children();
    this.wasWaiting = () => !master.hasBegun;
    const env = { ...process.env, STM_DISCRIMINATOR: String(master.discriminator) };
    if (managerName !== undefined && !this.starts.some(({ isManager }) => isManager))
      log.info(`start a schedule with: stm ctl start ID -D ${master.discriminator}`);
    for (const { name, args, input, notice, isManager } of this.starts) {
      if (notice) log.info(notice);
      const output = logFolder === undefined ? 'inherit' : openLogFile(logFolder, name);
      const child = this.children.start([process.execPath, ...args], { env, stdio: ['pipe', output, output] }, input);
      if (output !== 'inherit') closeSync(output);
      log.debug(`started ${name} as process ${child.pid}`);
      void child.ended.then(({ ok, how }) => {
        const { state } = master.status();
        // Once the run is going, the master hears of a loss by itself. Before that it would wait for good.
        if (isManager ? !ok && (state === 'waiting' || state === 'idle') : state === 'waiting') {
          master.fail({
            code: 'STM_ERROR_CONNECTION',
            message: `${isManager ? 'the manager' : `client ${name}`} ${how} while no schedule was running`,
          });
        } else if (!ok) {
          log[state === 'ending' ? 'debug' : 'warn'](`${name} ${how}`);
        }
      });
    }
  }

  async end(): Promise<void> {
    // Those that had not joined would wait for another master.
    await this.children?.end(this.wasWaiting() ? CLIENT_GRACE_MS / 10 : CLIENT_GRACE_MS);
  }

  kill(): void {
    this.children?.signal('SIGKILL');
  }
}
