// The commands that watch and tune a running application.
import { type Command, Option } from 'commander';
import { integer, repeated, withDiscriminator } from './values.js';

function withMasterChoice(command: Command): Command {
  return withDiscriminator(command).option('-x, --soc <name>', "that SoC's master, where several share this machine");
}

export function withEchoFlags(command: Command): Command {
  return withMasterChoice(command)
    .usage('[options] [recording] [instance.port[.field]...]')
    .argument('[words...]', 'a recording, if not the running application; then ports or fields, or none to list them')
    .option('-n, --count <n>', 'end after this many values', integer(1))
    .addOption(new Option('-f, --format <format>', 'what to print').choices(['text', 'json', 'csv']).default('text'));
}

export function withParamFlags(command: Command): Command {
  return withMasterChoice(command)
    .argument('[instance.key=value...]', 'all are set, or none; without any, the present values are printed')
    .option('--params <file>', 'set those of a YAML or JSON file too');
}

export function withServeFlags(command: Command): Command {
  return withMasterChoice(command)
    .option('--port <n>', 'the port; 0 takes a free one', integer(0, 65_535), 8765)
    .option('--host <address>', 'where to listen; any but the default needs a token', '127.0.0.1')
    .option('--token-file <file>', 'holds the token that viewers must give (default: STM_SERVE_TOKEN)')
    .option('--allow-params', 'let viewers set live parameters')
    .option('--allow-origin <origin>', 'let in a web page from there, as in https://app.foxglove.dev', repeated);
}
