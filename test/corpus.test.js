import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { load } from 'js-yaml';
import { needs, scenario } from './helpers/processes.js';
import { assertOrder, corpusFiles } from './helpers/schedules.js';

const options = { skip: needs.corpus(), timeout: 240_000 };
const only = (map) => Object.entries(map)[0];

/** The runnables and dependencies of a graph, read without the product's help. */
function readGraph(file) {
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

async function assertRuns(scene, file, graphFile) {
  const frames = 3;
  await scene.stm('run', file, '-e', frames, '--load', 0.05, '-l', 'trace', '--summary', 'summary').exits();
  const { names, dependencies } = readGraph(graphFile);
  const { runnables, droppedEvents } = scene.json('summary');
  assert.deepEqual(
    runnables.map(({ name, runs }) => [name, runs]).sort(),
    names.map((name) => [name, frames]).sort(),
    file,
  );
  assert.equal(droppedEvents, 0);
  assert.equal(assertOrder(scene.trace(), dependencies), frames * dependencies.length, file);
}

scenario(
  "every one of NVIDIA's schedules runs, and keeps each dependency of its graph in each frame",
  options,
  async (scene) => {
    for (const file of corpusFiles(/\.stm$/)) {
      // The 15.4 files have the same graphs as their 16.1 twins.
      const graph = ['.yml', '.yaml']
        .map((ending) => file.replace('/15.4/', '/16.1/').replace(/\.stm$/, ending))
        .find(existsSync);
      await assertRuns(scene, file, graph);
    }
  },
);

scenario('a plan that is longer than its period is a warning', options, async (scene) => {
  await scene
    .stm('check', ...corpusFiles(/MiniPipeline.*\.stm$/))
    .exits(0, /warning: .*plans 3.002 s of work in a period of 33 ms/);
});

scenario('cpu_gpu1 and cpu_gpu2 switch by stop and start, and cannot roll over', options, async (scene) => {
  const run = scene.stm(
    'run',
    ...corpusFiles(/cpu_gpu\d\.stm$/),
    '-N',
    'm',
    '-e',
    30,
    '--load',
    0.1,
    '--summary',
    'summary',
  );
  await run.says(/idle until/);
  await scene.stm('ctl', 'start', 101).exits();
  await scene.stm('ctl', 'rollover', 101, 102).exits(1, /resource partitions differ/);
  await scene.stm('ctl', 'stop', 101).exits();
  await scene.stm('ctl', 'start', 102).exits();
  await run.exits();
  const runs = (name) => scene.json('summary').runnables.find((runnable) => runnable.name === name).runs;
  assert.ok(runs('clientGpuY.test1') > 0 && runs('clientGpuY.test2') === 30);
});
