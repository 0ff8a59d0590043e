#!/usr/bin/env node
// Each command is loaded only when it is chosen, so that none pays for the others' libraries.
import { type Command, Option } from 'commander';
import type { ManagerRequest } from '../protocol/control.js';
import { ANALYSIS_FORMATS, formatOf, oneFile } from './flags/formats.js';
import { withLaunchFlags } from './flags/launch.js';
import { withEchoFlags, withParamFlags, withServeFlags } from './flags/live.js';
import { splitFiles, withMasterFlags } from './flags/master.js';
import { withRecordFlags } from './flags/record.js';
import { withParameterFlags, withRunFlags } from './flags/run.js';
import { decimal, duration, integer, offset, repeated, withDiscriminator, withStopTimeout } from './flags/values.js';
import { createProgram, runProgram } from './program.js';

const program = createProgram('stm', 'Checks, runs and examines schedules.');

program
  .command('init')
  .description('write a small TypeScript project that runs, and has a test')
  .argument('<folder>')
  .option('--with <languages>', 'add a node in each of c, cpp and python, as in cpp,python', repeated)
  .action(async (folder, flags) => (await import('./commands/init.js')).init(folder, flags));

program
  .command('generate')
  .description("write the C, C++ and Python types of an application's nodes that have no create")
  .argument('<application>')
  .option('-o, --output <folder>', 'where to (default: gen, beside the application)')
  .action(async (file, flags) => (await import('./commands/generate.js')).generate(file, flags));

program
  .command('check')
  .description('print what schedules hold, or why they are bad')
  .argument('<file...>')
  .option('--graph <file>', 'prove that they keep this graph for any timing')
  .action(async (files, flags) => (await import('./commands/check.js')).check(files, flags));

program
  .command('compile')
  .description('compile a graph into a schedule')
  .argument('[file]', 'the graph, or an application')
  .option('-i, --input <file>', 'the same')
  .option('-o, --output <file>', "the schedule (default: the graph's name with .stm)")
  .option('-t, --time <seconds>', 'further search for each hyperepoch', decimal(0, 86_400), 0)
  .option('-k, --kpis [file]', 'write the figures as YAML, to stdout without a file')
  .addOption(
    new Option('--heuristic <name>', 'serial has one runnable active at a time')
      .choices(['default', 'serial'])
      .default('default'),
  )
  .option('--wcet <file>', 'use the budgets that stm analyze --wcet measured')
  .option('--strict', 'fail if a hyperepoch is longer than its period')
  .option('-v, --verbose', 'print whole critical paths, and every missed deadline')
  .action(async (file, flags) =>
    (await import('./commands/compile.js')).compile({ ...flags, input: oneFile(file, flags.input, 'graph', '-i') }),
  );

withMasterFlags(
  withRunFlags(program.command('run'))
    .description('start a master and its clients')
    .argument('[file...]', 'schedules, graphs or an application'),
).action(async (files, flags, command) =>
  flags.sim
    ? (await import('./commands/sim.js')).simulateApplication(files, flags, command)
    : (await import('./head-start.js')).withHeadStart(
        [...files, ...(flags.schedule ?? [])],
        flags.stopTimeout / 1e6,
        async (headStart) => (await import('./commands/run.js')).run(files, flags, headStart),
      ),
);

withRecordFlags(withParameterFlags(program.command('replay')))
  .description("run an application's nodes again on a recording, and compare their outputs with it")
  .argument('<application>')
  .argument('<recording>')
  .option('--source <instance>', 'take its outputs from the recording, as for a node without inputs', repeated)
  .option('--only <instance>', 'replay only this one; may be repeated', repeated)
  .option('--client <name=command>', "start that client's program in this way, as under gdb or pdb", repeated)
  .option('--inspect [port]', 'wait for a debugger on 127.0.0.1 (default port: 9229)', integer(0, 65_535))
  .option(
    '-t, --timeout-us <n>',
    "limit on a pass's promise, or a pass in a program, in real time; -1 for none",
    integer(-1, 2 ** 43),
    5_000_000,
  )
  .action(async (file, recording, flags) => (await import('./commands/replay.js')).replay(file, recording, flags));

const ctl = withDiscriminator(program.command('ctl'))
  .description('be the schedule manager of a running master, for one call')
  .option('-N, --schedule-manager-name <name>', "call only if this is the master's -N")
  .option('-x, --soc <name>', "that SoC's master, where several share this machine")
  .addOption(new Option('--wait <time>', 'how long to wait for the master').argParser(duration).default(2e9, '2s'))
  .enablePositionalOptions(false)
  .configureHelp({ showGlobalOptions: true });

function ctlCommand(
  name: string,
  description: string,
  ids: string[],
  toRequest: (ids: number[]) => ManagerRequest,
): void {
  const command: Command = ctl.command(name).description(description);
  for (const id of ids) command.argument(`<${id}>`, "a schedule's ID", integer(0));
  command.action(async () => (await import('./commands/ctl.js')).ctl(toRequest(command.processedArgs), ctl.opts()));
}

ctlCommand('start', 'start a schedule, once all clients are ready', ['id'], ([schedule]) => ({
  op: 'start',
  schedule,
}));
ctlCommand('stop', 'stop a schedule when its frames have finished', ['id'], ([schedule]) => ({ op: 'stop', schedule }));
ctlCommand('rollover', 'change schedules without losing a frame', ['from', 'to'], ([from, to]) => ({
  op: 'rollover',
  from,
  to,
}));
ctlCommand('status', 'print what the master is doing, as JSON', [], () => ({ op: 'status' }));
ctlCommand('exit', 'end the run', [], () => ({ op: 'exit' }));

program
  .command('trace')
  .description("print a trace's events as JSON lines")
  .argument('<file>')
  .action(async (file) => (await import('./commands/trace.js')).trace(file));

program
  .command('analyze')
  .description('show where the time of a run went')
  .argument('[trace...]', 'the trace, or that of each SoC of one run')
  .option('-l, --log <trace>', 'one trace, as a flag')
  .addOption(
    new Option('-f, --format <format>', 'what to write (default: by the ending of -o, or text)').choices(
      ANALYSIS_FORMATS,
    ),
  )
  .option('-o, --output <file>', 'write to a file instead of stdout')
  .option('-s, --schedule <files>', 'warn unless these are what ran; the trace holds its own', splitFiles)
  .option('--from <time>', "leave out frames released before this time since the master's start", offset)
  .option('--to <time>', 'leave out frames released from this time on', offset)
  .option('--check', 'exit with 1 if a deadline, a monitor or a chain was missed')
  .option('--wcet <file>', 'also write measured budgets, for stm compile --wcet')
  .option('--margin <factor>', 'a budget is the longest run times this (default: 1.2)', decimal(1, 1000))
  .action(async (files: string[], flags) => {
    const log = [oneFile(files[0], flags.log, 'trace', '-l'), ...files.slice(1)];
    const format = flags.format ?? formatOf(flags.output, ANALYSIS_FORMATS) ?? 'text';
    await (await import('./commands/analyze.js')).analyze({ ...flags, log, format });
  });

program
  .command('viz')
  .description('draw a graph or an application as SVG, or a schedule as an HTML timeline')
  .argument('<file>')
  .requiredOption('-o, --output <file>', 'a graph is compiled and shown as a timeline if this ends in .html')
  .action(async (file, flags) => (await import('./commands/viz.js')).viz(file, flags));

withDiscriminator(program.command('top'))
  .description('show a running master live')
  .option('-x, --soc <name>', "that SoC's master, where several share this machine")
  .addOption(new Option('--interval <time>', 'between screens').argParser(duration).default(1e9, '1s'))
  .option('-n, --count <n>', 'end after this many screens', integer(1))
  .action(async (flags) => (await import('./commands/top.js')).top(flags));

withEchoFlags(program.command('echo'))
  .description('print the values of a running application, or of a recording')
  .action(async (words, flags) => (await import('./commands/live/echo.js')).echo(words, flags));

withParamFlags(program.command('param'))
  .description('print or set the live parameters of a running application')
  .action(async (words, flags) => (await import('./commands/live/param.js')).param(words, flags));

withServeFlags(program.command('serve'))
  .description('show a running application in a browser, Lichtblick or Foxglove')
  .action(async (flags) => (await import('./commands/live/serve.js')).serve(flags));

withStopTimeout(withLaunchFlags(program.command('launch')))
  .description('start programs with their credentials, affinity, priority and abilities in force')
  .action(async (command, flags) => (await import('./commands/launch.js')).launch(command, flags));

program
  .command('domains')
  .description('be an NVS 1.0.0 scheduler whose domains are programs')
  .requiredOption('--dir <folder>', 'where the rings "request" and "response" are made')
  .requiredOption('--domain <id=command>', "a domain, as 1='PROGRAM ARGS'", repeated)
  .addOption(
    new Option('--freezer <method>', 'how programs are suspended')
      .choices(['auto', 'cgroup', 'signals'])
      .default('auto'),
  )
  .option('--poll-us <n>', 'how often the request ring is looked at', integer(10, 20_000), 100)
  .action(async (flags) => (await import('./commands/domains.js')).domains(flags));

program
  .command('bench')
  .description('measure how punctual this machine can be, and say what hurts it')
  .addOption(new Option('--duration <time>', 'of each latency measurement').argParser(duration).default(3e9, '3s'))
  .addOption(new Option('-f, --format <format>', 'what to print').choices(['text', 'json']).default('text'))
  .option('--plot <file>', 'also draw latency by percentile, as SVG')
  .action(async (flags) => (await import('./commands/bench.js')).bench(flags));

await runProgram(program);
