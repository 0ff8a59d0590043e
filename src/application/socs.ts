// Where an application's clients are, if it has several SoCs.
import { unique } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { suggest } from '../base/words.js';
import type { ApplicationOptions, Connection, Declarations, Instance } from './declarations.js';
import { isPlainName } from './node.js';

export function socOf({ socs = {} }: ApplicationOptions, { client }: Pick<Instance, 'client'>): string | undefined {
  return Object.keys(socs).find((soc) => socs[soc].includes(client));
}

export function crossesSocs(options: ApplicationOptions, { from, to }: Connection): boolean {
  return socOf(options, from.instance) !== socOf(options, to.instance);
}

export function socProblems({ socs, linkLatency, instances, hyperepochs }: Declarations): string[] {
  if (socs === undefined) return linkLatency === undefined ? [] : ['linkLatency goes with socs'];
  const entries = Object.entries(socs ?? {});
  if (
    entries.length === 0 ||
    !entries.every(([soc, clients]) => isPlainName(soc) && Array.isArray(clients) && clients.length > 0)
  )
    return [
      "socs must list the clients of each SoC, as in { front: ['camera'] }, under names of letters, digits, _ and -",
    ];
  const clients = unique(instances.map(({ client }) => client));
  const placed = entries.flatMap(([, own]) => own);
  const resources = Object.values(hyperepochs).flatMap((each) => each.resources ?? []);
  return [
    ...placed.flatMap((client) =>
      clients.includes(client)
        ? []
        : `socs has ${client}, which is no instance's client${suggest(String(client), clients)}`,
    ),
    ...clients.flatMap((client) => {
      const times = placed.filter((each) => each === client).length;
      return times === 1
        ? []
        : `client ${client} is on ${times === 0 ? 'no SoC' : 'several SoCs'} (list it once in socs)`;
    }),
    ...resources.flatMap((resource) =>
      entries.some(([soc]) => resource.startsWith(`${soc}.`))
        ? []
        : `resource ${resource} must begin with one of the socs, as in ${entries[0][0]}.CPU0`,
    ),
    ...(linkLatency === undefined || parseDuration(String(linkLatency)) !== undefined
      ? []
      : [`linkLatency must be a time such as '500us', not ${linkLatency}`]),
  ];
}
