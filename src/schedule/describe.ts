import { unique } from '../base/collections.js';
import { formatNs } from '../base/durations.js';
import { plural, table } from '../base/words.js';
import { ANY_CORE, type Lane, type Schedule, userClients } from './model.js';

/** What a schedule holds, for people. */
export function describeSchedule(schedule: Schedule): string {
  const { file, id, name, version, slots } = schedule;
  const clients = userClients(schedule);
  const cores = (lanes: Lane[]): string =>
    unique(lanes.map(({ core }) => core))
      .sort((a, b) => a - b)
      .map((core) => (core === ANY_CORE ? 'any' : core))
      .join(',');
  const counts = [
    plural(schedule.hyperepochs.length, 'hyperepoch'),
    plural(clients.length, 'client'),
    plural(slots.length, 'runnable'),
    plural(schedule.fences.length, 'fence'),
  ];
  const hyperepochRows = schedule.hyperepochs.map((hyperepoch) => {
    const own = slots.filter(({ lane }) => lane.hyperepochId === hyperepoch.id);
    const length = hyperepoch.lengthNs === undefined ? '-' : formatNs(hyperepoch.lengthNs, 4);
    return [
      hyperepoch.name,
      cores(own.map(({ lane }) => lane)),
      formatNs(hyperepoch.periodNs, 4),
      length,
      String(own.length),
    ];
  });
  const clientRows = clients.map((client) => [
    client.name,
    client.soc,
    cores(client.lanes),
    client.streams.map((stream) => stream.name).join(',') || '-',
    String(slots.filter((slot) => slot.client === client).length),
  ]);
  return [
    `${file}: ok: schedule ${id} "${name}", version ${version}: ${counts.join(', ')}`,
    table([['hyperepoch', 'cores', 'period', 'planned length', 'runnables'], ...hyperepochRows], 2),
    table([['client', 'SoC', 'cores', 'streams', 'runnables'], ...clientRows], 4),
  ].join('\n\n');
}
