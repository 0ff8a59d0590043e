import { sum } from '../../base/collections.js';
import { Cursor } from '../../base/cursor.js';
import { formatNs, formatRate } from '../../base/durations.js';
import { Problems } from '../../base/errors.js';
import { normalizeText } from '../../base/files.js';
import { suggest } from '../../base/words.js';
import { isYamlMap, parseYaml } from '../../base/yaml.js';
import { MAX_CLIENTS, MAX_RUNNABLES, MAX_SCHEDULE_ID } from '../../schedule/model.js';
import { isGeneratedName } from '../../schedule/resolve.js';
import {
  checkName,
  DEFAULT_SOC,
  type Graph,
  type GraphClient,
  type GraphEpoch,
  type GraphHyperepoch,
  KEYS,
  type Resource,
  rateOf,
} from '../graph.js';
import { Ownership } from './ownership.js';
import { checkStreamLimits, lookUp, readClientResources, readSocResources } from './read-resources.js';
import { RunnableReader } from './read-runnables.js';

/** Reads the text of a graph file. Throws an InputError that lists every problem with its line. */
export function readGraph(text: string, file: string): Graph {
  const problems = new Problems(file);
  const body = findBody(new Cursor(parseYaml(normalizeText(text), problems), problems), problems);
  const fields = body.fields(KEYS.graph);
  const socs = readSocs(fields.Resources, fields.SOC);
  const shared = [...socs.values()].flat();
  const listed = fields.Clients.named(KEYS.client);
  const [framesyncs, clientEntries] = [true, false].map((wanted) =>
    listed.filter(({ name }) => (name.toLowerCase() === 'framesync') === wanted),
  );
  if (clientEntries.length > MAX_CLIENTS)
    problems.fail(clientEntries[MAX_CLIENTS].line, `there are more clients than the limit of ${MAX_CLIENTS}`);
  const clients = clientEntries.map((at) => readClient(at, socs));
  const resources = [...shared, ...clients.flatMap(({ client }) => client.resources)];
  checkStreamLimits(resources);

  const ownership = new Ownership(resources);
  const runnables = new RunnableReader(shared, ownership);
  const entries = fields.Hyperepochs.named(KEYS.hyperepoch);
  const read = entries.map((at) => readHyperepoch(at, runnables));
  const hyperepochs = read.map(({ hyperepoch }) => hyperepoch);
  const foreground = hyperepochs.filter(({ isBackground }) => !isBackground);
  for (const { hyperepoch, resourcesAt } of read)
    ownership.list(
      hyperepoch,
      resourcesAt,
      read.length === 1 || (foreground.length === 1 && foreground[0] === hyperepoch),
    );
  if (hyperepochs.length === 0) fields.Hyperepochs.report(`${body.name} has no Hyperepochs`);
  if (clients.length === 0) fields.Clients.report(`${body.name} has no Clients`);
  const epochs = new Map(hyperepochs.flatMap((hyperepoch) => hyperepoch.epochs.map((epoch) => [epoch.id, epoch])));
  const epochAt = (at: Cursor): GraphEpoch | undefined =>
    epochs.get(at.name) ?? at.report(`unknown epoch ${at.name}${suggest(at.name, epochs.keys())}`);
  for (const { client, epochsAt } of clients)
    for (const at of epochsAt.named(KEYS.clientEpoch)) runnables.declare(client, epochAt(at), at);
  if (sum([...epochs.values()].map((epoch) => epoch.frames * epoch.runnables.length)) > MAX_RUNNABLES) {
    problems.fail(
      fields.Clients.line,
      'there are more runnables than the limit of 100,000, counting each frame of an epoch',
    );
  }
  runnables.link();
  for (const at of framesyncs.flatMap((entry) => entry.named(KEYS.soc))) {
    placeFramesync(at, hyperepochs.find(({ name }) => name === at.name) ?? epochAt(at)?.hyperepoch, shared);
  }
  const id = fields.Identifier.integer(0, MAX_SCHEDULE_ID) ?? 0;
  const linkLatencyNs = fields.LinkLatency.time();
  const crossing = [...epochs.values()]
    .flatMap((epoch) => epoch.runnables)
    .find(({ client, dependencies }) => dependencies.some((other) => other.client.soc !== client.soc));
  if (crossing && fields.LinkLatency.isAbsent)
    crossing.at.warn(
      `${crossing.id} depends on another SoC, and no time is planned for that (set LinkLatency, as in 500us)`,
    );
  problems.throwIfAny();
  return {
    file,
    linkLatencyNs,
    name: body.name,
    id,
    hyperepochs,
    clients: clients.map(({ client }) => client),
    warnings: problems.warnings,
  };
}

function findBody(root: Cursor, problems: Problems): Cursor {
  const entries = isYamlMap(root.value) ? root.entries() : [];
  const [version] = entries.filter(({ name }) => name.toLowerCase() === 'version');
  if (version && !/^\d+(\.\d+)*$/.test(version.text() ?? '')) version.report('Version must be such as 3.0.0');
  // Keys that begin with x- are there to hold anchors, unless the graph itself has such a name.
  const isExtension = ({ name }: Cursor): boolean => /^x-/i.test(name);
  const others = entries.filter((entry) => entry !== version && !isExtension(entry));
  const body =
    others.find(({ value }) => isYamlMap(value)) ??
    entries.find(
      (entry) =>
        isExtension(entry) && isYamlMap(entry.value) && Object.keys(entry.value).some((key) => /^clients$/i.test(key)),
    );
  if (!body)
    problems.fail(
      1,
      "this is neither a schedule, which begins with VERSION, nor a graph, which has Version and the graph's name as its keys",
    );
  for (const other of others) {
    if (other !== body)
      other.report(
        `unknown key ${other.name}: beside ${body.name} there can only be Version, and keys that begin with x- (is it indented too little?)`,
      );
  }
  if (body.name.includes('\n')) body.warn(`the name of the graph ${JSON.stringify(body.name)} has a line break in it`);
  return body;
}

function readSocs(plain: Cursor, listed: Cursor): Map<string, Resource[]> {
  if (listed.isAbsent) {
    if (plain.isAbsent) plain.report('the graph needs Resources, or SOC');
    return new Map([[DEFAULT_SOC, readSocResources(plain, DEFAULT_SOC)]]);
  }
  if (!plain.isAbsent) plain.report('a graph has Resources or SOC, but not both');
  return new Map(
    listed.named(KEYS.soc).map((at) => {
      checkName(at, 'SoC');
      return [at.name, readSocResources(at.fields(KEYS.soc).Resources, at.name)];
    }),
  );
}

function readClient(at: Cursor, socs: Map<string, Resource[]>): { client: GraphClient; epochsAt: Cursor } {
  const { name } = at;
  const fields = at.fields(KEYS.client);
  checkName(at, 'client');
  if (isGeneratedName(name)) at.report(`the name ${name} is kept for generated clients`);
  const [first] = socs.keys();
  let soc = fields.SOC.text() ?? (socs.size > 1 ? at.report(`client ${name} must name its SOC`) : undefined) ?? first;
  if (!socs.has(soc)) soc = fields.SOC.report(`unknown SoC ${soc}${suggest(soc ?? '', socs.keys())}`) ?? first;
  const client: GraphClient = {
    name,
    soc,
    resources: readClientResources(fields.Resources, name, soc, socs.get(soc) ?? []),
  };
  if (!fields.Command.isAbsent) client.command = readCommand(fields.Command);
  return { client, epochsAt: fields.Epochs };
}

function readCommand(at: Cursor): string[] {
  const { value } = at;
  if (Array.isArray(value) && value[0] && value.every((word) => typeof word === 'string' && !word.includes('\0')))
    return value as string[];
  return (
    at.report('Command must be a list of a program and its arguments, such as [sleep, "10"]; no shell splits it') ?? []
  );
}

function readHyperepoch(at: Cursor, runnables: RunnableReader): { hyperepoch: GraphHyperepoch; resourcesAt: Cursor } {
  const fields = at.fields(KEYS.hyperepoch);
  checkName(at, 'hyperepoch');
  fields.Identifier.integer(0, Number.MAX_SAFE_INTEGER);
  const hyperepoch: GraphHyperepoch = {
    name: at.name,
    periodNs: period(fields.Period) ?? 0,
    monitorNs: fields.Monitor.time(),
    sharesCores: fields.SharesCores.flag(),
    isBackground: fields.Background.flag(),
    resources: new Set(),
    epochs: [],
    at,
  };
  const entries = fields.Epochs.named(KEYS.epoch);
  if (entries.length === 0) at.report(`hyperepoch ${at.name} has no Epochs`);
  for (const entry of entries) {
    const { Period, Frames, AliasGroups } = entry.fields(KEYS.epoch);
    checkName(entry, 'epoch');
    const epoch: GraphEpoch = {
      id: `${at.name}.${entry.name}`,
      hyperepoch,
      periodNs: period(Period),
      frames: Frames.integer(1, MAX_RUNNABLES) ?? 1,
      runnables: [],
    };
    hyperepoch.epochs.push(epoch);
    runnables.declareAliasGroups(epoch, AliasGroups);
    const spanNs = epoch.frames * (epoch.periodNs ?? 0);
    if (fields.Period.isAbsent) {
      hyperepoch.periodNs = spanNs;
      if (entries.length > 1) at.report(`hyperepoch ${at.name} needs a Period, since it has several epochs`);
      else if (Period.isAbsent) at.report(`hyperepoch ${at.name} needs a Period, or its epoch does`);
    } else if (hyperepoch.periodNs > 0 && spanNs > hyperepoch.periodNs) {
      entry.report(
        `the frames of ${epoch.id} do not fit: ${epoch.frames} x ${formatNs(epoch.periodNs ?? 0, 9)} is more than the hyperepoch's period of ${formatNs(hyperepoch.periodNs, 9)}`,
      );
    } else if (Frames.isAbsent && spanNs > 0 && 2 * spanNs <= hyperepoch.periodNs) {
      entry.warn(
        `${epoch.id} has a Period of ${formatNs(spanNs, 4)} but no Frames, so it runs once in each ${formatNs(hyperepoch.periodNs, 4)}, at ${formatRate(rateOf(epoch))} (write Frames: ${Math.floor(hyperepoch.periodNs / spanNs)} for the full rate, or Frames: 1)`,
      );
    }
  }
  return { hyperepoch, resourcesAt: fields.Resources };
}

function period(at: Cursor): number | undefined {
  const ns = at.period();
  return ns === 0 ? at.report('a Period must be above zero') : ns;
}

function placeFramesync(at: Cursor, hyperepoch: GraphHyperepoch | undefined, shared: Resource[]): void {
  for (const item of at.fields(KEYS.soc).Resources.items()) {
    const found = lookUp(item, shared);
    const cpu = found.find((resource) => resource.kind === 'cpu' && hyperepoch?.resources.has(resource));
    if (hyperepoch && cpu) hyperepoch.framesyncCpu ??= cpu;
    else if (hyperepoch && found.length > 0)
      item.report(`FrameSync needs a CPU of hyperepoch ${hyperepoch.name}, which ${item.text()} is not`);
  }
}
