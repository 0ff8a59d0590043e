import { Command, CommanderError } from 'commander';
import { splitWords, warnOfShellSyntax } from '../../base/command-line.js';
import { InputError, Problems } from '../../base/errors.js';
import { readText } from '../../base/files.js';
import { Launcher } from '../../launcher/launcher.js';
import { type Launch, type LaunchOptions, planLaunch, requireProgram } from '../../launcher/settings.js';
import { requireLinux } from '../../os/libc.js';
import { withLaunchFlags } from '../flags/launch.js';
import { createLogger } from '../printing/logger.js';
import { onStopSignal } from '../signals.js';

type LaunchFlags = LaunchOptions & { cfg?: string };

export async function launch(
  command: string[],
  { cfg, stopTimeout, ...options }: LaunchFlags & { stopTimeout: number },
): Promise<void> {
  requireLinux();
  if (cfg !== undefined && command.length + Object.keys(options).length > 0)
    throw new InputError('--cfg stands alone; options and programs go in its lines');
  const launches = cfg === undefined ? [{ place: '', launch: planLaunch(command, options) }] : readLaunchFile(cfg);
  const log = createLogger(false);
  for (const {
    place,
    launch: { warnings },
  } of launches)
    for (const warning of warnings) log.warn(place + warning);
  const launcher = new Launcher(log, stopTimeout / 1e6);
  onStopSignal(
    (signal) => launcher.stop(signal),
    () => launcher.kill(),
  );
  await launcher.run(launches);
}

function readLaunchFile(file: string): { place: string; launch: Launch }[] {
  const problems = new Problems(file);
  const launches: { place: string; launch: Launch }[] = [];
  for (const [i, line] of readText(file).split('\n').entries()) {
    try {
      const words = splitWords(line);
      if (words.length === 0) continue;
      const launch = readLine(/^(.*\/)?iolauncher$/i.test(words[0]) ? words.slice(1) : words);
      launch.warnings.push(...warnOfShellSyntax(line));
      requireProgram(
        launch,
        launches.map((earlier) => earlier.launch),
      );
      launches.push({ place: `${file}:${i + 1}: `, launch });
    } catch (error) {
      if (!(error instanceof InputError || error instanceof CommanderError)) throw error;
      problems.add(i + 1, error.message.replace(/^error: /, '').replaceAll('\n', ' '));
    }
  }
  problems.throwIfAny();
  if (launches.length === 0) problems.fail(1, 'there is nothing to launch');
  return launches;
}

function readLine(words: string[]): Launch {
  const parsed = withLaunchFlags(new Command())
    .helpOption(false)
    .exitOverride()
    .configureOutput({ outputError() {} })
    .parse(words, { from: 'user' });
  const { cfg, ...options } = parsed.opts<LaunchFlags>();
  if (cfg !== undefined) throw new InputError('--cfg does not nest');
  return planLaunch(parsed.args, options);
}
