import { entry, groupBy, unique } from '../../base/collections.js';
import type { Cursor } from '../../base/cursor.js';
import { suggest } from '../../base/words.js';
import {
  checkName,
  DEFAULT_PRIORITY,
  type GraphClient,
  type GraphEpoch,
  KEYS,
  type Resource,
  type Runnable,
} from '../graph.js';
import { checkAliasDependencies, checkForCycles, joinAliasGroup } from './alias-groups.js';
import type { Ownership } from './ownership.js';

type Fields = Record<(typeof KEYS.runnable)[number], Cursor>;
/** Finding the nearest name is slow, and nobody reads more than a few. */
const MOST_SUGGESTIONS = 30;

/** Reads runnables in two passes, since they name each other in any order. */
export class RunnableReader {
  private readonly byId = new Map<string, Runnable>();
  private readonly fields = new Map<Runnable, Fields>();
  /** Declared in an epoch that is unknown, which has been reported already. */
  private readonly homeless = new Set<string>();
  private readonly aliasGroups: { epoch: GraphEpoch; at: Cursor }[] = [];
  private readonly visible = new Map<GraphClient, Resource[]>();
  private suggestions = 0;

  constructor(
    private readonly shared: readonly Resource[],
    private readonly ownership: Ownership,
  ) {}

  declare(client: GraphClient, epoch: GraphEpoch | undefined, epochAt: Cursor): void {
    const { Runnables, AliasGroups } = epochAt.fields(KEYS.clientEpoch);
    if (epoch) this.declareAliasGroups(epoch, AliasGroups);
    for (const at of Runnables.named(KEYS.runnable)) {
      const id = `${client.name}.${at.name}`;
      const fields = at.fields(KEYS.runnable);
      checkName(at, 'runnable');
      if (fields.WCET.isAbsent) at.report(`${id} needs a WCET`);
      const times = {
        wcetNs: fields.WCET.time() ?? 0,
        startTimeNs: fields.StartTime.time() ?? 0,
        deadlineNs: fields.Deadline.time(),
        monitorNs: fields.EndMonitorThreshold.time(),
      };
      const priority = fields.Priority.integer(1, DEFAULT_PRIORITY) ?? DEFAULT_PRIORITY;
      if (this.byId.has(id)) {
        at.report(`runnable ${id} is declared twice`);
      } else if (epoch) {
        const runnable: Runnable = {
          id,
          name: at.name,
          client,
          epoch,
          ...times,
          priority,
          requests: [],
          dependencies: [],
          aliasSteps: [],
          at,
        };
        runnable.aliasSteps.push(runnable);
        epoch.runnables.push(runnable);
        this.byId.set(id, runnable);
        this.fields.set(runnable, fields);
      } else {
        this.homeless.add(id);
      }
    }
  }

  declareAliasGroups(epoch: GraphEpoch, list: Cursor): void {
    for (const at of list.named(KEYS.aliasGroup)) this.aliasGroups.push({ epoch, at });
  }

  link(): void {
    for (const [runnable, { Dependencies, Submits }] of this.fields) {
      runnable.dependencies = unique([
        ...runnable.dependencies,
        ...Dependencies.items().flatMap((at) => this.dependency(runnable, at) ?? []),
      ]);
      if (!Submits.isAbsent) this.linkSubmittee(runnable, Submits);
    }
    for (const [runnable, fields] of this.fields) this.readRequests(runnable, fields);
    for (const [runnable, { Submits }] of this.fields) matchStream(runnable, Submits);
    for (const { epoch, at } of this.aliasGroups) {
      const steps = at
        .fields(KEYS.aliasGroup)
        .Steps.items()
        .map((step) => this.find(step));
      if (steps.every((step) => step !== undefined)) joinAliasGroup(steps, epoch, at);
    }
    const all = [...this.fields.keys()];
    checkAliasDependencies(all);
    checkForCycles(all);
  }

  private find(at: Cursor): Runnable | undefined {
    const id = at.text();
    if (id === undefined) return at.isAbsent ? at.report(`${at.name} has an empty item`) : undefined;
    if (this.byId.has(id) || this.homeless.has(id)) return this.byId.get(id);
    return at.report(`unknown runnable ${id}${suggest(id, this.candidatesFor(id))}`);
  }

  /** What to suggest from: those that lack only their client's name, or else all. */
  private candidatesFor(id: string): string[] {
    if (this.suggestions++ >= MOST_SUGGESTIONS) return [];
    const same = [...this.byId.values()].filter(({ name }) => name === id);
    return same.length > 0 ? same.map((runnable) => runnable.id) : [...this.byId.keys()];
  }

  private dependency(runnable: Runnable, at: Cursor): Runnable | undefined {
    const other = this.find(at);
    if (!other || other.epoch === runnable.epoch) return other;
    return at.report(
      `${runnable.id} in ${runnable.epoch.id} depends on ${other.id} in ${other.epoch.id}, but a dependency cannot cross epochs`,
    );
  }

  private linkSubmittee(submitter: Runnable, at: Cursor): void {
    const submittee = this.find(at);
    if (!submittee) return;
    if (submittee.client !== submitter.client || submittee.epoch !== submitter.epoch || submittee === submitter) {
      at.report(
        `${submitter.id} can submit only another runnable of its own client and epoch, which ${submittee.id} is not`,
      );
    } else if (submittee.submitter) {
      at.report(`${submittee.id} is submitted by both ${submittee.submitter.id} and ${submitter.id}`);
    } else {
      submitter.submittee = submittee;
      submittee.submitter = submitter;
      submittee.dependencies = unique([...submittee.dependencies, submitter]);
    }
  }

  private readRequests(runnable: Runnable, { Resources, Submits }: Fields): void {
    const { id, client, submitter, at } = runnable;
    const visible = entry(this.visible, client, () => [
      ...client.resources,
      ...this.shared.filter(({ soc }) => soc === client.soc),
    ]);
    const requests = Resources.items().map((item) => this.ownership.request(runnable, item, visible));
    if (requests.some((request) => request.length === 0)) return;
    const engines = requests.filter(([{ kind }]) => kind === 'cpu' || kind === 'engine');
    const isOnCpu = engines[0]?.[0].kind === 'cpu';
    if (engines.length !== 1)
      Resources.report(`${id} needs exactly one CPU or engine among its Resources, and has ${engines.length}`);
    else if (submitter && (isOnCpu || !Submits.isAbsent))
      Resources.report(`${id} is a submittee, so it needs a GPU, DLA or VPU, and can submit nothing itself`);
    else if (!submitter && !isOnCpu)
      at.report(`${id} runs on ${engines[0][0].type}, so another runnable must name it in Submits`);
    else if (client.command && (submitter || !Submits.isAbsent))
      at.report(`${id} is a window of a Command, so it can neither submit nor be submitted`);
    // A submittee is on its submitter's stream whatever it lists.
    else
      runnable.requests = [
        engines[0],
        ...distinct(
          requests.filter((r) => r !== engines[0] && !(submitter && r[0].kind === 'stream')),
          runnable,
          Resources,
        ),
      ];
  }
}

/** Where a type is asked for beside some of its instances, the type stands for the others. */
function distinct(requests: Resource[][], { id }: Runnable, at: Cursor): Resource[][] {
  const named = unique(requests.filter((request) => request.length === 1).flat());
  const typed = requests
    .filter((request) => request.length > 1)
    .map((request) => request.filter((resource) => !named.includes(resource)));
  for (const same of groupBy(typed, ([first]) => first).values()) {
    if (same.length > same[0].length)
      return at.report(`${id} asks for more resources of one type than there are`) ?? [];
  }
  return [...named.map((resource) => [resource]), ...typed];
}

/** Puts the stream that a submitter submits on second, cut down to those that feed its submittee's engine. */
function matchStream(submitter: Runnable, at: Cursor): void {
  const { requests, submittee } = submitter;
  if (!submittee || requests.length === 0 || submittee.requests.length === 0) return;
  const feeds = ({ engine }: Resource): boolean => engine !== undefined && submittee.requests[0].includes(engine);
  const stream = requests.find((request) => request.some(feeds));
  if (stream)
    submitter.requests = [
      requests[0],
      stream.filter(feeds),
      ...requests.slice(1).filter((request) => request !== stream),
    ];
  else
    at.report(
      `${submitter.id} needs among its Resources a stream that feeds ${submittee.requests[0].map(({ name }) => name).join(' or ')}, where ${submittee.id} runs`,
    );
}
