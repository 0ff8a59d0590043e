import { Problems } from '../base/errors.js';
import { normalizeText } from '../base/files.js';
import { parseMetadata } from './metadata.js';
import type { Schedule } from './model.js';
import { parseProgram } from './parse.js';
import { resolveSchedule } from './resolve.js';
import { verifySchedule } from './verify.js';

/** Reads and verifies the text of a `.stm` file. Throws an InputError that names `file`, line and cause. */
export function readSchedule(source: string, file: string): Schedule {
  const text = normalizeText(source);
  const problems = new Problems(file);
  const { program, metadata } = parseProgram(text, problems);
  const schedule = resolveSchedule(file, text, program, parseMetadata(metadata, problems));
  verifySchedule(program, schedule, problems);
  const clients = new Set(program.clients.map(({ name }) => name));
  for (const { line, name, signallers, waiters } of program.syncs) {
    const stranger = [...signallers, ...waiters].find(({ client }) => !clients.has(client));
    if (stranger)
      schedule.warnings.push(`${file}:${line}: sync object ${name} names ${stranger.client}, which is no client`);
  }
  return schedule;
}
