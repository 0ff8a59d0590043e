import { entry, groupBy, unique } from '../base/collections.js';
import { ENGINES } from '../compiler/graph.js';
import { type Declarations, epochIds, type Instance, isInOneEpoch } from './declarations.js';
import { passesOf } from './node.js';
import { framesOf } from './rates.js';
import { socOf } from './socs.js';

/** For SETUP, TEARDOWN and submitters, which do next to nothing themselves. */
const SMALL_BUDGET = '50us';

const listed = <T>(entries: Iterable<[string, T]>): object[] =>
  Array.from(entries, ([name, value]) => ({ [name]: value }));
const typeOf = (resource: string): string => resource.replace(/\d+$/, '');
/** Without the SoC's name. */
const onSoc = (soc: string | undefined, resources: readonly string[]): string[] =>
  resources.flatMap((id) => (soc === undefined ? id : id.startsWith(`${soc}.`) ? id.slice(soc.length + 1) : []));

/** The graph file of an application. JSON is YAML. */
export function graphTextOf(declarations: Declarations): string {
  const { name, id = 0, hyperepochs, instances, connections, socs, linkLatency } = declarations;
  const epochs = epochIds(declarations);
  const direct = groupBy(
    connections.filter((connection) => !connection.indirect && isInOneEpoch(connection, epochs)),
    ({ to }) => to.instance,
  );

  const runnablesOf = (instance: Instance, streams: Map<string, Set<string>>): [string, object][] => {
    const { client, budgets, cpu = 'CPU' } = instance;
    const passes = passesOf(instance.type);
    const idOf = (pass: string): string =>
      `${client}.${instance.name}.${pass}${passes.find((each) => each.name === pass)?.on === 'CPU' ? '' : '_submittee'}`;
    const producers = unique(
      (direct.get(instance) ?? []).map(({ from }) => `${from.instance.client}.${from.instance.name}.TEARDOWN`),
    );
    return passes.flatMap(({ name: pass, on, after }): [string, object][] => {
      const own = `${instance.name}.${pass}`;
      const common = {
        WCET: budgets[pass] ?? SMALL_BUDGET,
        Dependencies: pass === 'SETUP' ? producers : after.map(idOf),
      };
      const streamType = ENGINES.find(({ type }) => type === on)?.streamType;
      if (!streamType) return [[own, { ...common, Resources: [cpu] }]];
      const { resources = [] } = hyperepochs[epochs.get(instance.epoch)?.split('.')[0] ?? ''];
      for (const engine of onSoc(socOf(declarations, instance), resources).filter(
        (resource) => typeOf(resource) === on,
      ))
        entry(streams, streamType, () => new Set()).add(engine);
      return [
        [own, { ...common, WCET: SMALL_BUDGET, Resources: [cpu, streamType], Submits: idOf(pass) }],
        [`${own}_submittee`, { WCET: common.WCET, Resources: [on] }],
      ];
    });
  };

  const Clients = [...groupBy(instances, ({ client }) => client)].map(([client, own]): [string, object] => {
    const streams = new Map<string, Set<string>>();
    const Epochs = [...groupBy(own, ({ epoch }) => epochs.get(epoch) ?? epoch)].map(
      ([epoch, members]): [string, object] => [
        epoch,
        { Runnables: listed(members.flatMap((instance) => runnablesOf(instance, streams))) },
      ],
    );
    const Resources = Object.fromEntries(
      [...streams].map(([type, engines]) => [type, [...engines].map((engine) => ({ [`STREAM_${engine}`]: engine }))]),
    );
    return [client, { SOC: socOf(declarations, { client }), Resources, Epochs: listed(Epochs) }];
  });
  const Hyperepochs = Object.entries(hyperepochs).map(
    ([hyperepoch, { period, resources, background, epochs: own = { [hyperepoch]: { period } } }]): [string, object] => [
      hyperepoch,
      {
        Period: period,
        Resources: resources ?? [],
        SharesCores: true,
        Background: background,
        Epochs: listed(
          Object.entries(own).map(([epoch, each]) => [epoch, { Period: each.period, Frames: framesOf(period, each) }]),
        ),
      },
    ],
  );
  const all = unique(Object.values(hyperepochs).flatMap(({ resources = [] }) => resources));
  const machineOf = (soc?: string): object => ({ Resources: Object.fromEntries(groupBy(onSoc(soc, all), typeOf)) });
  const machines = socs ? { SOC: listed(Object.keys(socs).map((soc) => [soc, machineOf(soc)])) } : machineOf();
  return JSON.stringify(
    {
      Version: '3.0.0',
      [name]: {
        Identifier: id,
        ...machines,
        LinkLatency: linkLatency,
        Hyperepochs: listed(Hyperepochs),
        Clients: listed(Clients),
      },
    },
    null,
    1,
  );
}
