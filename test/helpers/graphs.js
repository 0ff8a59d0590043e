import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { load } from 'js-yaml';

const listed = (map) => Object.entries(map).map(([name, value]) => ({ [name]: value }));
const only = (map) => Object.entries(map)[0];

/**
 * The text of a graph with one hyperepoch `h`. `runnables` maps `client.name` to its keys; `epoch` among them chooses
 * the epoch. Every client has two streams, on GPU0 and GPU1.
 */
export function graph(runnables, { epochs = { e: { Period: '50ms' } }, cpus = 2, hyperepoch = {}, clients = {} } = {}) {
  const bodies = {};
  for (const [id, { epoch = Object.keys(epochs)[0], ...keys }] of Object.entries(runnables)) {
    const [client, ...name] = id.split('.');
    bodies[client] ??= {};
    bodies[client][`h.${epoch}`] ??= { Runnables: [] };
    bodies[client][`h.${epoch}`].Runnables.push({ [name.join('.')]: { WCET: '1ms', Resources: ['CPU'], ...keys } });
  }
  const Resources = {
    CPU: Array.from({ length: cpus }, (_, i) => `CPU${i}`),
    GPU: ['GPU0', 'GPU1'],
    BUS: ['BUS0'],
    PORT: ['PORT0', 'PORT1'],
  };
  const Clients = Object.entries(bodies).map(([name, own]) => ({
    [name]: { Resources: { CUDA_STREAM: [{ S0: 'GPU0' }, { S1: 'GPU1' }] }, Epochs: listed(own), ...clients[name] },
  }));
  return JSON.stringify(
    {
      Version: '3.0.0',
      G: { Identifier: 1, Resources, Hyperepochs: [{ h: { ...hyperepoch, Epochs: listed(epochs) } }], Clients },
    },
    null,
    1,
  );
}

/** The runnables and dependencies of a graph file, read without the product's help. */
export function readGraphFile(file) {
  const { Clients } = Object.values(load(readFileSync(file, 'utf8'))).find((value) => value.Clients);
  const runnables = Clients.map(only).flatMap(([client, { Epochs = [] }]) =>
    Epochs.flatMap((epoch) => only(epoch)[1].Runnables.map(only)).map(([name, body]) => ({
      name: `${client}.${name}`,
      ...body,
    })),
  );
  const dependencies = runnables.flatMap(({ name, Dependencies = [], Submits }) => [
    ...Dependencies.map((before) => [before, name]),
    ...(Submits ? [[name, Submits]] : []),
  ]);
  return { names: runnables.map(({ name }) => name), dependencies };
}

const node = fc.record({
  client: fc.constantFrom('a', 'b', 'c'),
  epoch: fc.constantFrom('slow', 'fast'),
  wcetUs: fc.nat(300),
  cpu: fc.constantFrom('CPU', 'CPU', 'CPU0', 'CPU1'),
  mutexes: fc.subarray(['BUS', 'PORT', 'PORT']),
  stream: fc.constantFrom(undefined, undefined, 'S0', 'CUDA_STREAM'),
  picks: fc.array(fc.nat(), { maxLength: 3 }),
  streamPicks: fc.array(fc.nat(), { maxLength: 1 }),
  startUs: fc.constantFrom(0, 0, 0, 200),
  Priority: fc.constantFrom(10, 10, 10, 3),
});

/** Random graphs of two epochs, with mutexes, streams, start times and priorities. */
export const randomGraphs = fc
  .tuple(fc.array(node, { minLength: 1, maxLength: 14, size: 'max' }), fc.integer({ min: 1, max: 3 }), fc.boolean())
  .map(([nodes, Frames, isPeriodic]) => {
    const runnables = {};
    for (const [
      i,
      { client, epoch, wcetUs, cpu, mutexes, stream, picks, streamPicks, startUs, Priority },
    ] of nodes.entries()) {
      const earlier = Object.keys(runnables).filter((id) => runnables[id].epoch === epoch);
      const choose = (numbers) => (earlier.length > 0 ? numbers.map((n) => earlier[n % earlier.length]) : []);
      const id = `${client}.r${i}`;
      const common = { epoch, WCET: `${wcetUs}us`, StartTime: `${startUs}us` };
      runnables[id] = { ...common, Priority, Resources: [cpu, ...mutexes], Dependencies: choose(picks) };
      if (!stream) continue;
      runnables[id].Resources.push(stream);
      runnables[id].Submits = `${id}_net`;
      runnables[`${id}_net`] = {
        ...common,
        StartTime: `${2 * startUs}us`,
        Resources: ['GPU', ...mutexes.slice(0, 1)],
        Dependencies: choose(streamPicks),
      };
    }
    const epochs = { slow: { Period: '12ms' }, fast: { Frames, ...(isPeriodic && { Period: '3ms' }) } };
    const dependencies = Object.entries(runnables).flatMap(([id, { Dependencies, Submits }]) => [
      ...Dependencies.map((before) => [before, id]),
      ...(Submits ? [[id, Submits]] : []),
    ]);
    return { text: graph(runnables, { epochs, cpus: 3, hyperepoch: { Period: '12ms' } }), runnables, dependencies };
  });
