import type { Command } from 'commander';
import type { Declarations } from '../../application/declarations.js';
import { InputError } from '../../base/errors.js';
import { suggest } from '../../base/words.js';
import { repeated } from './values.js';

export interface RecordFlags {
  record?: string;
  recordOnly?: string[];
  recordExcept?: string[];
}

export function withRecordFlags(command: Command): Command {
  return command
    .option('--record <file>', "record an application's outputs, as MCAP")
    .option('--record-only <output>', 'record only this INSTANCE or INSTANCE.PORT; may be repeated', repeated)
    .option('--record-except <output>', 'leave this INSTANCE or INSTANCE.PORT out; may be repeated', repeated);
}

export function checkRecordFlags({ record, recordOnly, recordExcept }: RecordFlags): void {
  if (record === undefined && (recordOnly || recordExcept))
    throw new InputError(`--record-${recordOnly ? 'only' : 'except'} goes with --record`);
}

/** As `instance.port`. An output may also be named by its channel, and an array of ports as a whole. */
export function chosenOutputs({ ports }: Declarations, { recordOnly, recordExcept = [] }: RecordFlags): Set<string> {
  const ids = ports.flatMap(({ id, side }) => (side === 'output' ? id : []));
  const named = (flag: string, names: string[]): string[] =>
    names.flatMap((given) => {
      const name = given.replace(/^\//, '').replace('/', '.');
      const found = ids.filter((id) => id === name || id.startsWith(`${name}.`) || id.startsWith(`${name}[`));
      if (found.length > 0) return found;
      throw new InputError(
        `${flag} ${given}: there is no such output${suggest(name, [...ids, ...ids.map((id) => id.split('.')[0])])}`,
      );
    });
  const excepted = named('--record-except', recordExcept);
  return new Set((recordOnly ? named('--record-only', recordOnly) : ids).filter((id) => !excepted.includes(id)));
}
