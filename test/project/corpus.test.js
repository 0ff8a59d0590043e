import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { load } from 'js-yaml';
import { compileGraph } from 'stm-runtime/compiler';
import { userClients } from '../../dist/schedule/model.js';
import { readSchedule } from '../../dist/schedule/read.js';
import { readGraphFile } from '../helpers/graphs.js';
import { cScenario, SCRIPTED } from '../helpers/languages.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { assertOrder, corpusFiles } from '../helpers/schedules.js';
import { eventsOf, natsScenario, runSoc, startServer } from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const options = { skip: needs.corpus(), timeout: 240_000 };

const frames = 3;
const FLAGS = ['-e', frames, '-l', 'trace', '--summary', 'summary'];

const withStandIns = (scene, file) => scene.stm('run', file, '--load', 0.05, ...FLAGS).exits();

/** Submitters go to the fake CUDA, whichever engine they name. */
async function withCClients(scene, file) {
  const schedule = readSchedule(readFileSync(file, 'utf8'), file);
  // In most of them a kernel depends on a runnable that comes after its own submitter, so no launch may synchronise.
  const isCircular = !/cpu_simple|22\.0\/CGFDemo/.test(file);
  const env = isCircular ? { CUDA_MODULE_LOADING: 'EAGER' } : {};
  const clients = userClients(schedule).map((client) => {
    const own = schedule.slots.filter((slot) => slot.client === client && slot.kind !== 'submittee');
    const items = own.map(({ kind, name }) => (kind === 'submitter' ? `*${name}=block:0.1` : name));
    const streams = client.streams.map(({ name }) => `~${name}`);
    return scene.start(SCRIPTED.C(client.name, ...new Set(items), ...streams), { env });
  });
  const [master] = await Promise.all([scene.master('-s', file, ...FLAGS), ...clients].map((each) => each.exits()));
  assert.equal(/submitted later/.test(master.text), isCircular, file);
}

async function assertRuns(scene, file, graphFile, run = withStandIns) {
  await run(scene, file);
  const { names, dependencies } = readGraphFile(graphFile);
  const { runnables, droppedEvents } = scene.json('summary');
  assert.deepEqual(
    runnables.map(({ name, runs }) => [name, runs]).sort(),
    names.map((name) => [name, frames]).sort(),
    file,
  );
  assert.equal(droppedEvents, 0);
  assert.equal(assertOrder(scene.trace(), dependencies), frames * dependencies.length, file);
}

for (const [test, run] of [
  [scenario, withStandIns],
  [cScenario, withCClients],
]) {
  long(test)(
    "every one of NVIDIA's schedules runs, and keeps each dependency of its graph in each frame",
    options,
    async (scene) => {
      // Node's start-up is most of this test's time, so the older twins are left to the C clients.
      for (const file of corpusFiles(run === withCClients ? /\.stm$/ : /^(?!15\.4).*\.stm$/)) {
        // The 15.4 files have the same graphs as their 16.1 twins.
        const graph = ['.yml', '.yaml']
          .map((ending) => file.replace('/15.4/', '/16.1/').replace(/\.stm$/, ending))
          .find(existsSync);
        await assertRuns(scene, file, graph, run);
      }
    },
  );
}

scenario('a plan that is longer than its period is a warning', options, async (scene) => {
  await scene
    .stm('check', ...corpusFiles(/MiniPipeline.*\.stm$/))
    .exits(0, /warning: .*plans 3.002 s of work in a period of 33 ms/);
});

long(scenario)('cpu_gpu1 and cpu_gpu2 switch by stop and start, and cannot roll over', options, async (scene) => {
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

long(scenario)('every graph compiles, fits the JSON Schema, and runs', options, async (scene) => {
  const fits = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync(join(ROOT, 'schedules/graph.schema.json'), 'utf8')),
  );
  for (const file of corpusFiles(/\.ya?ml$/)) {
    assert.ok(fits(load(readFileSync(file, 'utf8'))), `${file}: ${JSON.stringify(fits.errors)}`);
    await assertRuns(scene, file, file);
  }
});

long(scenario)(
  "NVIDIA's schedules pass the verifier, and ours are no longer and have no more waits",
  options,
  async (scene) => {
    const waits = (text) => text.split('METADATA')[0].match(/^(WOF|CUF|VPUF) /gm).length;
    for (const graph of corpusFiles(/^\d.*\.ya?ml$/)) {
      const file = graph.replace(/\.\w+$/, '.stm');
      await scene.stm('check', file, '--graph', graph).exits(0, /proved against/);
      const theirs = readFileSync(file, 'utf8');
      const lengths = Object.fromEntries(
        Array.from(theirs.matchAll(/^ {2}id_: (\w+)\n(?: {2}.*\n)*? {2}schedule_length: (\d+)/gm), ([, name, ns]) => [
          name,
          Number(ns),
        ]),
      );
      const ours = compileGraph(readFileSync(graph, 'utf8'));
      for (const { name, lengthNs } of ours.hyperepochs)
        assert.ok(lengthNs <= lengths[name], `${graph}: ${name} is ${lengthNs}, against ${lengths[name]}`);
      assert.ok(waits(ours.schedule) <= waits(theirs), graph);
    }
  },
);

long(natsScenario)(
  'the CGFDemo keeps every dependency with two of its pipelines on a second SoC',
  options,
  async (scene) => {
    const [file] = corpusFiles(/^16.1.CGFDemo__standard.*\.yaml$/);
    const graph = load(readFileSync(file, 'utf8').replaceAll('TegraA', 'a'));
    const { SOC, Clients, Hyperepochs } = graph.standardSchedule;
    const moved = ['camera_pipeline2', 'camera_pipeline4'];
    const camera = Hyperepochs[0].cameraHyperepoch;
    SOC[1] = { b: SOC[0].a };
    for (const name of moved) Clients.find((client) => name in client)[name].SOC = 'b';
    camera.Resources = camera.Resources.flatMap((id) =>
      id.startsWith('a.')
        ? [id, id.replace('a.', 'b.')]
        : moved.includes(id.split('.')[0])
          ? id.replace('.a.', '.b.')
          : id,
    );
    graph.standardSchedule.LinkLatency = '300us';
    await scene.stm('compile', scene.file('g.yml', JSON.stringify(graph)), '-o', 'g.stm').exits();
    const { url } = await startServer(scene);
    await Promise.all([...'ab'].map((soc) => runSoc(scene, soc, url, ['g.stm', '-e', frames, '--load', 0.05]).exits()));
    const runs = [...'ab'].flatMap((soc) => eventsOf(scene, soc)).filter(({ type }) => type === 'run');
    const byName = new Map(runs.map((run) => [`${run.name} ${run.frame}`, run]));
    const { names, dependencies } = readGraphFile(file);
    assert.equal(byName.size, frames * names.length);
    for (let frame = 0; frame < frames; frame++)
      for (const [before, after] of dependencies)
        assert.ok(
          byName.get(`${before} ${frame}`).endNs <= byName.get(`${after} ${frame}`).startNs,
          `${after} did not wait for ${before}`,
        );
  },
);
