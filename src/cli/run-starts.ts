// What `stm run` starts for each client: the user's script, a part of an application, a program's windows, or a stand-in.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { entry, unique } from '../base/collections.js';
import { findProgram, joinWords } from '../base/command-line.js';
import { InputError } from '../base/errors.js';
import { listSome, suggest } from '../base/words.js';
import type { StandInRunnable } from '../client/stand-in.js';
import type { Window } from '../domains/windows.js';
import type { MasterOptions } from '../master/options.js';
import { allowedCores, foldCore } from '../os/scheduling.js';
import { ANY_CORE, type Hyperepoch, type Schedule, type Slot, userClients } from '../schedule/model.js';
import { isModule } from './application.js';

export interface StartFlags {
  client?: string[];
  manager?: string;
  load: number;
}

export interface Start {
  name: string;
  /** Arguments for node. */
  args: string[];
  input?: string;
  /** What to say about it, if it is not what the user gave. */
  notice?: string;
  isManager?: boolean;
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
    if (application) return { name, args: [helper('application-process.js'), resolve(application.file), name] };
    return windowsStart(options, name) ?? standInStart(schedules, name, flags.load);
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
  const allowed = allowedCores();
  const windows = schedules.flatMap(({ id, slots, hyperepochs }) =>
    slots
      .filter(({ client }) => client.name === name)
      .map(
        (slot): Window => ({
          name: slot.name,
          schedule: id,
          epochFrame: slot.epochFrame,
          epochFrames:
            hyperepochs.flatMap(({ epochs }) => epochs).find((epoch) => epoch.name === slot.epoch)?.frames ?? 1,
          ns: slot.budgetNs ?? 0,
          plannedStartNs: slot.plannedStartNs ?? 0,
          spareNs: spareOf(slot, hyperepochs),
          core: pin && slot.lane.core !== ANY_CORE ? foldCore(slot.lane.core, allowed) : undefined,
        }),
      ),
  );
  return {
    name,
    args: [helper('windows-process.js'), name],
    input: JSON.stringify({ command, windows }),
    notice: `starting the command of client ${name}: ${joinWords(command)}`,
  };
}

/** Half the slack. A frame that has none overruns anyway, and its windows stay whole. */
function spareOf({ lane }: Slot, hyperepochs: Hyperepoch[]): number {
  const { periodNs = 0, lengthNs = 0 } = hyperepochs.find(({ id }) => id === lane.hyperepochId) ?? {};
  return periodNs > lengthNs ? Math.floor((periodNs - lengthNs) / 2) : Number.MAX_SAFE_INTEGER;
}

function standInStart(schedules: Schedule[], client: string, load: number): Start {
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
  return {
    name: client,
    args: [helper('stand-in-process.js'), client],
    input: JSON.stringify([...runnables.values()]),
    notice: `client ${client} has no script, so a stand-in spends ${load} of each runnable's planned time`,
  };
}
