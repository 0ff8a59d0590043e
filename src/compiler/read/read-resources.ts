// The declarations of resources.
import { groupBy } from '../../base/collections.js';
import type { Cursor } from '../../base/cursor.js';
import { nearMiss, suggest } from '../../base/words.js';
import { checkName, ENGINES, type Resource } from '../graph.js';

const MAX_CORE = 1023;

export function readSocResources(at: Cursor, soc: string): Resource[] {
  return declarations(at, (type, item): Resource => {
    const resource: Resource = { id: `${soc}.${item.name}`, name: item.name, type, kind: 'mutex', soc, at: item };
    if (ENGINES.some((engine) => engine.type === type))
      return { ...resource, kind: 'engine', mostStreams: item.integer(0, 1_000_000) };
    if (!item.isAbsent) item.report(`${item.name} is a ${type}, and takes no value`);
    if (type !== 'CPU') return resource;
    const core = Number(/^CPU(0|[1-9]\d*)$/.exec(item.name)?.[1]);
    if (!(core <= MAX_CORE))
      item.report(`a CPU is named after its core, from CPU0 to CPU${MAX_CORE}, not ${item.name}`);
    return { ...resource, kind: 'cpu', core };
  });
}

export function readClientResources(at: Cursor, client: string, soc: string, shared: readonly Resource[]): Resource[] {
  return declarations(at, (type, item): Resource => {
    const resource: Resource = {
      id: `${client}.${soc}.${item.name}`,
      name: item.name,
      type,
      kind: 'mutex',
      soc,
      client,
      at: item,
    };
    const engineType = ENGINES.find(({ streamType }) => streamType === type)?.type;
    if (!engineType) {
      if (!item.isAbsent)
        item.report(
          `${type} is no type of stream, so ${item.name} is a mutex and takes no value${suggest(
            type,
            ENGINES.map(({ streamType }) => streamType),
          )}`,
        );
      return resource;
    }
    const engines = shared.filter((each) => each.soc === soc && each.type === engineType);
    const wanted = item.text();
    const engine =
      wanted === undefined && engines.length === 1
        ? engines[0]
        : engines.find(({ name, id }) => name === wanted || id === wanted);
    if (!engine)
      item.report(
        `stream ${item.name} must name a ${engineType} of its SoC${wanted ? `, which ${wanted} is not` : ''}${suggest(
          wanted ?? '',
          engines.map(({ name }) => name),
        )}`,
      );
    return { ...resource, kind: 'stream', engine };
  });
}

function declarations(at: Cursor, declare: (type: string, item: Cursor) => Resource): Resource[] {
  const resources = at.entries().flatMap((type) => {
    const declared = type.named().map((item) => {
      checkName(item, 'resource');
      return declare(type.name.toUpperCase(), item);
    });
    if (declared[0]?.kind === 'mutex') warnOfNearMiss(type, declared[0]);
    return declared;
  });
  for (const [name, [, second]] of groupBy(resources, (resource) => resource.name))
    second?.at.report(`resource ${name} is declared twice`);
  return resources;
}

/** Any unknown type is a mutex, so a slip in a known one would pass in silence. */
function warnOfNearMiss(at: Cursor, { type, name, client }: Resource): void {
  const ofSoc = ['CPU', ...ENGINES.map((engine) => engine.type)];
  const known = [...ofSoc, ...ENGINES.map(({ streamType }) => streamType)];
  const letters = (text: string): string => [...text].sort().join('');
  const near = nearMiss(type, known);
  // Three letters are soon alike, as DMA and DLA are, so such a type needs more than one wrong letter to go by.
  const meant =
    known.find((each) => letters(each) === letters(type) || new RegExp(`^${each}\\d+$`, 'i').test(name)) ??
    (type === 'PVA' ? 'VPU' : near && (near.length > 3 || near.length !== type.length) ? near : undefined);
  if (meant === undefined) return;
  const isMisplaced = ofSoc.includes(meant) === (client !== undefined);
  const remedy = isMisplaced
    ? `${meant} belongs in the Resources of ${client === undefined ? 'a client' : 'the graph'}`
    : `did you mean ${meant}?`;
  at.warn(`${at.name} is no type of CPU, engine or stream here, so ${name} is a mutex (${remedy})`);
}

export function checkStreamLimits(resources: readonly Resource[]): void {
  for (const [engine, streams] of groupBy(resources, (resource) => resource.engine)) {
    if (engine?.mostStreams === undefined || streams.length <= engine.mostStreams) continue;
    streams[engine.mostStreams].at.report(
      `${engine.name} has ${streams.length} streams, but allows at most ${engine.mostStreams}`,
    );
  }
}

/** Finds resources by any of the ways that they are written: an instance, with or without its owners, or a type. */
export function lookUp(at: Cursor, resources: readonly Resource[]): Resource[] {
  const text = at.text() ?? '';
  const instances = resources.filter(
    ({ id, name, client }) => text === name || text === id || text === `${client}.${name}`,
  );
  if (instances.length > 0) return instances;
  const ofType = resources.filter(({ type, soc }) =>
    [type, `${soc}.${type}`.toUpperCase()].includes(text.toUpperCase()),
  );
  if (ofType.length === 0)
    at.report(
      `unknown resource ${text}${suggest(
        text,
        resources.flatMap(({ id, name, type }) => (text.includes('.') ? [id] : [name, type])),
      )}`,
    );
  return ofType;
}
