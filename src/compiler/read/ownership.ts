// Which hyperepoch has each resource.
import { entry, unique } from '../../base/collections.js';
import type { Cursor } from '../../base/cursor.js';
import { ANY_CORE } from '../../schedule/model.js';
import type { GraphHyperepoch, Resource, Runnable } from '../graph.js';
import { lookUp } from './read-resources.js';

const HOW_TO_SHARE = ' (SharesCores: true lets the faster one preempt the other)';

export class Ownership {
  /** Only a CPU can have several. */
  private readonly owners = new Map<Resource, GraphHyperepoch[]>();
  /** Those that list no client resources, and so get the ones that their runnables use. */
  private readonly taking = new Set<GraphHyperepoch>();
  private readonly anyCpus = new Map<string, Resource>();

  constructor(private readonly resources: readonly Resource[]) {}

  /** `isOnly`: no other hyperepoch needs a core. */
  list(hyperepoch: GraphHyperepoch, at: Cursor, isOnly: boolean): void {
    const { name, isBackground } = hyperepoch;
    const mayHave = ({ kind }: Resource): boolean => kind !== 'cpu' || !isBackground;
    if (at.isAbsent && !isOnly && !isBackground)
      hyperepoch.at.report(`hyperepoch ${name} must list its Resources, since there are several hyperepochs`);
    if (at.isAbsent && isOnly)
      for (const resource of this.resources.filter(mayHave)) this.give(resource, hyperepoch, at);
    for (const item of at.items()) {
      const found = lookUp(item, this.resources);
      if (unique(found.map(({ soc }) => soc)).length > 1)
        item.report(`${item.text()} is on several SoCs; write it as ${found[0].id}`);
      else if (!found.every(mayHave))
        item.report(
          `hyperepoch ${name} is in the background, which runs on any core, so it cannot have ${item.text()}`,
        );
      else for (const resource of found) this.give(resource, hyperepoch, item);
    }
    if (![...hyperepoch.resources].some(({ client }) => client !== undefined)) this.taking.add(hyperepoch);
  }

  /** Those that `at` names among `visible`, and that a runnable may use. Call it after all hyperepochs are listed. */
  request(runnable: Runnable, at: Cursor, visible: readonly Resource[]): Resource[] {
    const { hyperepoch } = runnable.epoch;
    if (hyperepoch.isBackground && at.text()?.toUpperCase() === 'CPU') return [this.anyCpuOf(runnable)];
    const wanted = lookUp(at, visible);
    for (const resource of this.taking.has(hyperepoch) ? wanted : []) {
      const feedsAnother = resource.engine && !hyperepoch.resources.has(resource.engine) && wanted.length > 1;
      if (resource.client !== undefined && !this.owners.has(resource) && !feedsAnother)
        this.give(resource, hyperepoch, at);
    }
    const own = wanted.filter((resource) => hyperepoch.resources.has(resource));
    if (own.length > 0 || wanted.length === 0 || (hyperepoch.resources.size === 0 && !hyperepoch.isBackground))
      return own;
    const why = this.whyNot(wanted[0], hyperepoch);
    at.report(`${runnable.id} needs ${at.text()}, which hyperepoch ${hyperepoch.name} does not have: ${why}`);
    return own;
  }

  private whyNot(resource: Resource, hyperepoch: GraphHyperepoch): string {
    if (hyperepoch.isBackground && resource.kind === 'cpu') return 'it is in the background, which runs on any core';
    const other = this.rivalFor(resource, hyperepoch);
    return other
      ? `${resource.id} belongs to ${other.name}, and a resource cannot be in two hyperepochs`
      : 'add it to those Resources';
  }

  /** In the background each client has a CPU to itself, as far as the plan goes. */
  private anyCpuOf({ client, epoch: { hyperepoch }, at }: Runnable): Resource {
    return entry(this.anyCpus, `${hyperepoch.name} ${client.name}`, () => {
      const { name, soc } = client;
      const cpu: Resource = {
        id: `${name}.${soc}.CPU`,
        name: 'CPU',
        type: 'CPU',
        kind: 'cpu',
        soc,
        core: ANY_CORE,
        at,
      };
      hyperepoch.resources.add(cpu);
      return cpu;
    });
  }

  /** An owner that keeps it from `hyperepoch`. */
  private rivalFor(resource: Resource, hyperepoch: GraphHyperepoch): GraphHyperepoch | undefined {
    const mayShare = (other: GraphHyperepoch): boolean =>
      resource.kind === 'cpu' && (other.sharesCores || hyperepoch.sharesCores);
    return this.owners.get(resource)?.find((other) => other !== hyperepoch && !mayShare(other));
  }

  private give(resource: Resource, hyperepoch: GraphHyperepoch, at: Cursor): void {
    const rival = this.rivalFor(resource, hyperepoch);
    if (rival)
      at.report(
        `resource ${resource.id} is in two hyperepochs, ${rival.name} and ${hyperepoch.name}, but hyperepochs share nothing${resource.kind === 'cpu' ? HOW_TO_SHARE : ''}`,
      );
    else entry(this.owners, resource, () => []).push(hyperepoch);
    hyperepoch.resources.add(resource);
  }
}
