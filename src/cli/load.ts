import { readText } from '../base/files.js';
import type { Schedule } from '../schedule/model.js';
import { readSchedule } from '../schedule/read.js';

export async function loadSchedule(file: string): Promise<Schedule> {
  return readSchedule(readText(file), file);
}
