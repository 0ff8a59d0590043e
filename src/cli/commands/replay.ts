import { existsSync } from 'node:fs';
import { type Declarations, type Instance, portsOf } from '../../application/declarations.js';
import type { Setting } from '../../application/settings.js';
import { InputError } from '../../base/errors.js';
import { refuseOverwrite } from '../../base/files.js';
import { plural, suggest } from '../../base/words.js';
import { Programs } from '../../programs/programs.js';
import { contentsOf, parametersOf, type Start, topicOf } from '../../recording/format.js';
import { RecordingWriter } from '../../recording/recording-writer.js';
import { Fit } from '../../recording/replay/fit.js';
import { RecordingReader } from '../../recording/replay/recording-reader.js';
import { ReplayedOutput } from '../../recording/replay/replayed-output.js';
import { Replayer } from '../../recording/replay/replayer.js';
import { onLossOf } from '../../recording/simulated-recording.js';
import { isModule, loadDeclarations } from '../application.js';
import { timeoutNsOf } from '../flags/master-options.js';
import { checkRecordFlags, chosenOutputs, type RecordFlags } from '../flags/record.js';
import { readSettings } from '../flags/settings.js';
import { awaitDebugger, INSPECTOR_PORT, warn, withNodes } from '../in-process.js';
import { print } from '../printing/output.js';
import { EXIT } from '../program.js';
import { onStopSignal } from '../signals.js';
import { steppedCommandsOf } from '../user-commands.js';

export interface ReplayFlags extends RecordFlags {
  source?: string[];
  only?: string[];
  client?: string[];
  param?: string[];
  params?: string;
  inspect?: number | true;
  timeoutUs: number;
}

export async function replay(file: string, recording: string, flags: ReplayFlags): Promise<void> {
  checkRecordFlags(flags);
  refuseOverwrite(flags.record, [file, recording, flags.params]);
  if (flags.record !== undefined && isModule(flags.record) && existsSync(flags.record))
    throw new InputError(`${flags.record}: writing it would overwrite a script (choose another name)`);
  const [given, timeoutNs] = [readSettings(flags), timeoutNsOf(flags)];
  if (!isModule(file)) throw new InputError(`${file}: the application comes first, as in stm replay app.ts run.mcap`);
  const reader = await RecordingReader.open(recording);
  await withNodes(async () => {
    const start = await reader.readStart();
    if (flags.inspect !== undefined) awaitDebugger(flags.inspect === true ? INSPECTOR_PORT : flags.inspect);
    const recorded = new Set<Setting>();
    for (const each of start.settings) {
      const onMisfit = (problem: string): void => {
        warn(`${problem}, so it is passed over`);
        recorded.delete(setting);
      };
      const setting = { ...each, place: `a parameter of ${recording}`, onMisfit };
      recorded.add(setting);
    }
    const declarations = await loadDeclarations(file, [...recorded, ...given]);
    const wanted = chooseReplayed(declarations, flags);
    const { replayed, problems, warnings } = new Fit(
      declarations,
      start,
      reader.dataTypes,
      wanted,
      flags.only !== undefined,
    );
    if (problems.size > 0) throw new InputError([...problems].map((problem) => `${recording}: ${problem}`).join('\n'));
    const effective = checkSourceSettings(given, declarations, replayed, start);
    for (const line of [...declarations.warnings, ...warnings]) warn(line);
    const commands = steppedCommandsOf(flags.client, declarations, replayed);
    const programs = new Programs({ declarations, instances: replayed, commands, timeoutNs, warn });
    const writer = openWriter(flags, declarations, replayed, [...recorded, ...effective], reader, start);
    const replayer = new Replayer({ declarations, replayed, programs, reader, start, timeoutNs, warn, writer });
    const stopListening = onStopSignal(() => {
      replayer.isStopped = true;
    });
    try {
      await replayer.run();
    } finally {
      stopListening();
      // A difference may be what led to an error.
      if (replayer.difference) print(replayer.difference);
      writer?.close(reader.dropped);
    }
    report(replayer, reader, replayed);
  }).finally(() => reader.close());
}

function chooseReplayed(declarations: Declarations, { source = [], only }: ReplayFlags): Instance[] {
  const { instances } = declarations;
  const names = instances.map(({ name }) => name);
  for (const [flag, given] of Object.entries({ source, only: only ?? [] })) {
    const unknown = given.find((name) => !names.includes(name));
    if (unknown !== undefined)
      throw new InputError(`--${flag} ${unknown}: there is no such instance${suggest(unknown, names)}`);
  }
  const replayed = instances.filter(
    (instance) =>
      !source.includes(instance.name) &&
      !instance.bridge &&
      (only?.includes(instance.name) ?? portsOf(declarations, instance, 'input').length > 0),
  );
  if (replayed.length === 0)
    throw new InputError('every instance is a source, so there is nothing to replay (name one with --only)');
  return replayed;
}

/** A source is not created, so its parameters do nothing. Returns the settings that a new recording is to keep. */
function checkSourceSettings(
  given: readonly Setting[],
  { instances }: Declarations,
  replayed: readonly Instance[],
  { parameters }: Start,
): Setting[] {
  return given.filter(({ place, instance: name, key }) => {
    const source = instances.find((each) => each.name === name && !replayed.includes(each));
    if (!source) return true;
    const before = parameters[name]?.[key];
    // The application could not be loaded without a parameter that is new and has no default.
    if (before === undefined && parametersOf({ ...source, parameters: {} })[key] === undefined) return true;
    const problem = `${place}: ${name} is not replayed, so this has no effect (its values come from the recording)`;
    if (place.startsWith('--param ')) throw new InputError(problem);
    // One file serves both the run and its replay.
    if (JSON.stringify(before) !== JSON.stringify(parametersOf(source)[key])) warn(problem);
    return false;
  });
}

/** Its frames are the old ones, which number the ports as they were then. */
function openWriter(
  flags: ReplayFlags,
  declarations: Declarations,
  replayed: readonly Instance[],
  settings: readonly Setting[],
  reader: RecordingReader,
  { instances }: Start,
): RecordingWriter | undefined {
  if (flags.record === undefined) return undefined;
  const outputs = chosenOutputs(declarations, flags);
  for (const { id, instance, side, type } of declarations.ports)
    if (
      side === 'output' &&
      !replayed.includes(instance) &&
      !new ReplayedOutput(id, type, reader.dataTypes.get(topicOf(id))).isWhole
    )
      outputs.delete(id);
  const contents = { ...contentsOf(declarations, reader.schedule, settings, outputs), instances };
  return new RecordingWriter(flags.record, contents, onLossOf(flags.record, false, warn));
}

function report(
  { frames, same, unchecked, difference, isStopped }: Replayer,
  reader: RecordingReader,
  replayed: readonly Instance[],
): void {
  const { file, isCut, dropped } = reader;
  if (isCut) warn(`${file}: was cut short, and is replayed up to its last whole chunk`);
  if (dropped > 0) warn(`${file}: ${plural(dropped, 'message')} had been dropped while it was recorded`);
  if (unchecked > 0) warn(`${plural(unchecked, 'value')} could not be compared, since the recording lacks them`);
  if (difference) process.exitCode = EXIT.failed;
  else if (frames === 0 && !isStopped)
    throw new InputError(`${file}: has no frame of ${replayed.map(({ name }) => name).join(', ')}`);
  else
    print(
      `${isStopped ? 'stopped after' : 'replayed'} ${plural(frames, 'frame')} of ${plural(replayed.length, 'node')}: ${plural(same, 'value')} compared, and none differs`,
    );
}
