// What `stm run` starts for each client: the user's script, a part of an application, a program's windows, or a stand-in.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unique } from '../base/collections.js';
import { findProgram, joinWords } from '../base/command-line.js';
import { InputError } from '../base/errors.js';
import { listSome, suggest } from '../base/words.js';
import { planStandIns } from '../client/stand-in.js';
import { planWindows } from '../domains/window-plan.js';
import type { MasterOptions } from '../master/options.js';
import { type Schedule, userClients } from '../schedule/model.js';
import type { Start } from '../supervisor/run-supervisor.js';
import { isModule } from './application.js';

export interface StartFlags {
  client?: string[];
  manager?: string;
  load: number;
  stopTimeout: number;
}

export function startsOf(options: MasterOptions, flags: StartFlags): Start[] {
  const { schedules } = options;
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
    if (application) return { name, args: [helper('application.js'), resolve(application.file), name] };
    return windowsStart(options, name) ?? standInStart(schedules, name, flags.load);
  });
  return flags.manager === undefined
    ? starts
    : [...starts, { name: 'manager', args: [scriptPath(flags.manager)], isManager: true }];
}

function helper(file: string): string {
  return fileURLToPath(new URL(`processes/${file}`, import.meta.url));
}

function scriptPath(script: string): string {
  if (!statSync(script, { throwIfNoEntry: false })?.isFile())
    throw new InputError(`${script}: there is no such script`);
  return resolve(script);
}

function windowsStart({ schedules, pin }: MasterOptions, name: string): Start | undefined {
  const commands = schedules.flatMap(({ file, commands: own }) =>
    [...own].flatMap(([client, command]) => (client.name === name ? { file, command } : [])),
  );
  if (commands.length === 0) return undefined;
  const [{ file, command }] = commands;
  const other = commands.find((each) => joinWords(each.command) !== joinWords(command));
  if (other) throw new InputError(`${file} and ${other.file} give client ${name} different commands`);
  if (!findProgram(command[0]))
    throw new InputError(
      `${file}: the Command of client ${name} is ${command[0]}, which is no program that can be executed`,
    );
  return {
    name,
    args: [helper('windows.js'), name],
    input: JSON.stringify({ command, windows: planWindows(schedules, name, pin) }),
    notice: `starting the command of client ${name}: ${joinWords(command)}`,
  };
}

function standInStart(schedules: Schedule[], client: string, load: number): Start {
  return {
    name: client,
    args: [helper('stand-in.js'), client],
    input: JSON.stringify(planStandIns(schedules, client, load)),
    notice: `client ${client} has no script, so a stand-in spends ${load} of each runnable's planned time`,
  };
}
