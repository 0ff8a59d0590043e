// What the name of an output promises.
import { extname } from 'node:path';
import { InputError } from '../../base/errors.js';

const WRITTEN = new Map([
  ['.txt', 'text'],
  ['.json', 'json'],
  ['.csv', 'csv'],
  ['.html', 'html'],
  ['.htm', 'html'],
  ['.hlog', 'hlog'],
  ['.svg', 'svg'],
]);
const NEVER_WRITTEN =
  /^\.(png|jpe?g|gif|webp|bmp|tiff?|pdf|eps|ps|dot|gv|xlsx?|ods|docx?|tsv|xml|ya?ml|parquet|pftrace|gz|zip)$/;

/** Undefined for a name that promises nothing. Throws if it promises what is not among `formats`. */
export function formatOf<Format extends string>(
  file: string | undefined,
  formats: readonly Format[],
): Format | undefined {
  const extension = extname(file ?? '').toLowerCase();
  const format = formats.find((each) => each === WRITTEN.get(extension));
  if (format || !(WRITTEN.has(extension) || NEVER_WRITTEN.test(extension))) return format;
  const extensions = formats.flatMap((each) => [...WRITTEN].find(([, own]) => own === each)?.[0] ?? []);
  throw new InputError(
    `${file}: this command does not write ${extension} files (end the name in ${extensions.join(' or ')})`,
  );
}

/** For a file that may be given bare, or after a flag. */
export function oneFile(bare: string | undefined, flagged: string | undefined, what: string, flag: string): string {
  if (bare !== undefined && flagged !== undefined)
    throw new InputError(`both ${bare} and ${flag} ${flagged} are given, but there can be only one ${what}`);
  const file = bare ?? flagged;
  if (file === undefined) throw new InputError(`no ${what} is given (name a file, with or without ${flag})`);
  return file;
}

export const ANALYSIS_FORMATS = ['text', 'json', 'csv', 'html', 'perfetto', 'hlog'] as const;
