// `-L`: a log for each generated client, whose lanes the master runs in place of a process.
import { mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { type Logger, pino } from 'pino';
import { entry } from '../../base/collections.js';
import { causeOf, InputError } from '../../base/errors.js';
import { LogOutput } from '../../os/log-output.js';
import type { Schedule } from '../../schedule/model.js';
import { type EventView, KIND } from '../../trace/events.js';
import type { Totals } from '../../trace/format.js';

/** `NAME.log` in the folder. A name cannot lead out of the folder. */
export function logFileOf(folder: string, name: string): string {
  return join(folder, `${name.replace(/[^\p{L}\p{M}\p{N}_.-]/gu, '_').slice(0, 200)}.log`);
}

/** Opens it for appending. */
export function openLogFile(folder: string, name: string): number {
  const file = logFileOf(folder, name);
  try {
    mkdirSync(folder, { recursive: true });
    return openSync(file, 'a');
  } catch (error) {
    throw new InputError(`${file}: cannot be written: ${causeOf(error)}`);
  }
}

export class LaneLogs {
  /** For each hyperepoch, the logs of its generated clients. */
  private readonly logs: Logger[][];

  constructor(
    folder: string,
    schedules: readonly Schedule[],
    private readonly printTime: (ns: number) => string,
  ) {
    const files = new Map<string, Logger>();
    const open = (name: string): Logger => {
      const output = new LogOutput(openLogFile(folder, name), (lines) => log.warn({ lines }, 'lines were left out'));
      const log: Logger = pino({ base: undefined }, output);
      return log;
    };
    this.logs = schedules.flatMap((schedule) =>
      schedule.hyperepochs.map(({ id, name }) =>
        schedule.clients
          .filter((client) => schedule.generated.has(client) && client.lanes.some((lane) => lane.hyperepochId === id))
          .map((client) =>
            entry(files, client.name, () => open(client.name)).child({ schedule: schedule.id, hyperepoch: name }),
          ),
      ),
    );
  }

  readonly onEvent = (event: EventView): void => {
    const { kind } = event;
    const what =
      kind === KIND.start
        ? 'started'
        : kind === KIND.stop
          ? 'stopped'
          : kind === KIND.abandoned
            ? 'frame abandoned'
            : kind === KIND.frame && event.flag
              ? 'frame overran'
              : undefined;
    if (what === undefined) return;
    for (const log of this.logs[event.subject])
      log.info({ frame: event.frame, at: this.printTime(event.startNs), tookNs: event.durationNs || undefined }, what);
  };

  close(totals: readonly Totals[], outcome: string): void {
    for (const [hyperepoch, logs] of this.logs.entries())
      for (const log of logs) log.info(totals[hyperepoch] ?? {}, `run ${outcome}`);
  }
}
