// What `stm run` starts for each client: the user's script, a part of an application, a program's windows, or a stand-in.
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Declarations } from '../application/declarations.js';
import type { Setting } from '../application/settings.js';
import { findProgram, joinWords } from '../base/command-line.js';
import { InputError } from '../base/errors.js';
import { planStandIns } from '../client/stand-in.js';
import { planWindows } from '../domains/window-plan.js';
import type { MasterOptions } from '../master/options.js';
import { programCommandOf, programEnvironment } from '../programs/command.js';
import { type Schedule, userClients } from '../schedule/model.js';
import type { Start } from '../supervisor/run-supervisor.js';
import { isModule, precompiledOf } from './application.js';
import { clientNamesOf, requireClient } from './flags/clients.js';
import type { RunFlags } from './flags/run.js';
import { INSPECTOR_PORT } from './in-process.js';
import { clientCommandsOf, commandOf } from './user-commands.js';

/** `applications` are by file, and need only be those that have programs. */
export function startsOf(
  options: MasterOptions,
  flags: RunFlags,
  settings: readonly Setting[],
  applications: ReadonlyMap<string, Declarations>,
): Start[] {
  const { schedules } = options;
  const names = clientNamesOf(schedules);
  // Flags for these are passed over, so that one command serves on every SoC.
  const remote = schedules
    .flatMap(userClients)
    .flatMap(({ name, soc }) => (options.soc && soc !== options.soc ? name : []));
  const own = clientCommandsOf(flags.client, names, remote);
  const { external = [], manager } = flags;
  for (const name of external) {
    requireClient(names, name, `--external ${name}`);
    if (own.has(name)) throw new InputError(`--external ${name}: --client starts it already`);
  }
  const starts = names
    .filter((name) => !external.includes(name) && !remote.includes(name))
    .map(
      (name) =>
        programStart(schedules, applications, name, own.get(name)) ??
        applicationStart(schedules, name, settings) ??
        windowsStart(options, name) ??
        standInStart(schedules, name, flags.load),
    );
  for (const [i, given] of (flags.inspect ?? []).entries()) {
    const [, name, port = INSPECTOR_PORT + i] = /^(.*?)(?::(\d+))?$/s.exec(given) ?? [];
    requireClient(names, name, `--inspect ${given}`);
    inspect(
      starts.find((start) => start.name === name),
      Number(port),
      `--inspect ${given}`,
    );
  }
  if (manager !== undefined)
    starts.push({ name: 'manager', command: commandOf(manager, `--manager ${manager}`), isManager: true });
  return starts;
}

function inspect(start: Start | undefined, port: number, flag: string): void {
  if (!start || !(start.command[0] === process.execPath || basename(start.command[0]) === 'node'))
    throw new InputError(`${flag}: stm run does not start that client with Node`);
  if (port > 65535 || (port > 0 && port < 1024))
    throw new InputError(`${flag}: a port is from 1024 to 65535, or 0 for any`);
  start.command.splice(1, 0, `--inspect=127.0.0.1:${port}`);
  start.isInspected = true;
}

function helper(file: string, ...args: string[]): string[] {
  return [process.execPath, fileURLToPath(new URL(`processes/${file}`, import.meta.url)), ...args];
}

/** The user's own command, or the `program` of an application. */
function programStart(
  schedules: Schedule[],
  applications: ReadonlyMap<string, Declarations>,
  name: string,
  given: string[] | undefined,
): Start | undefined {
  const schedule = schedules.find(({ data }) => data?.nodes?.some(({ client }) => client === name));
  const declarations = schedule && applications.get(schedule.file);
  if (declarations) return { name, ...programCommandOf(declarations, name, given) };
  return given && { name, command: given, env: schedule && programEnvironment(name, undefined) };
}

function applicationStart(schedules: Schedule[], name: string, settings: readonly Setting[]): Start | undefined {
  const application = schedules.find(
    ({ file, clients }) => isModule(file) && clients.some((client) => client.name === name),
  );
  return (
    application && {
      name,
      command: helper('application.js', resolve(application.file), name),
      input: JSON.stringify({ settings, precompiled: precompiledOf(application.file) }),
    }
  );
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
    command: helper('windows.js', name),
    input: JSON.stringify({ command, windows: planWindows(schedules, name, pin) }),
    notice: `starting the command of client ${name}: ${joinWords(command)}`,
  };
}

function standInStart(schedules: Schedule[], client: string, load: number): Start {
  return {
    name: client,
    command: helper('stand-in.js', client),
    input: JSON.stringify(planStandIns(schedules, client, load)),
    notice: `client ${client} has no script, so a stand-in spends ${load} of each runnable's planned time`,
  };
}
