// One conformance suite for ports: a source in each language feeds sinks in each language, by every kind of connection.
import assert from 'node:assert/strict';
import { lacksPrograms, NODES, programScenario, suitePrograms } from '../helpers/programs.js';
import { natsScenario, runSoc, startServer } from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const LANGUAGES = ['typescript', 'c', 'cpp', 'python'];
const PORTS = ['drained', 'held', 'single', 'aged'];
const PERIOD_NS = 10e6;

/** `near` sinks are in the sources' epoch, and `far` ones in another hyperepoch. With `socs`, on another SoC too. */
function application(scene, { socs = false } = {}) {
  const { c, cpp, python } = suitePrograms();
  return scene.script(
    `import { writeFileSync } from 'node:fs';
    import { Application, defineNode } from 'stm-runtime/nodes';
    import { Report, Sink, Source } from '${NODES}/types.js';
    const [languages, programs, socs] = ${JSON.stringify([LANGUAGES, { c, cpp, python }, socs])};
    const creates = {
      Source({ outputs: { out } }) {
        let sent = 0;
        return { MAKE({ epochIterations: frame }) {
          if (frame % 5 === 3) out.skip();
          Object.assign(out.data, { frame, number: frame % 5 === 3 ? 2 ** 32 - 1 : ++sent });
          out.data.fill.fill(out.data.number);
        } };
      },
      Sink({ inputs, outputs: { report } }) {
        const note = (port, input) => {
          const { hasData, isFresh, data: { number, frame, fill } } = input;
          const ageNs = BigInt(input.ageNs() === Infinity ? -1 : input.ageNs());
          report.data.entries.push({ port, hasData, isFresh, number, frame, ageNs, isWhole: fill.every((word) => word === number) });
        };
        return { LOOK() {
          report.data.entries.length = 0;
          for (let i = 0; i < 4; i++) {
            do note(i, inputs.drained[i]); while (inputs.drained[i].next());
            for (const [k, name] of ['held', 'single', 'aged'].entries()) note(4 + 4 * k + i, inputs[name][i]);
          }
          note(16, inputs.open);
        } };
      },
    };
    const Judge = defineNode({ name: 'Judge', inputs: { reports: { type: Report, count: 4 } }, passes: {},
      create({ name, inputs, onStop }) {
        const frames = [];
        onStop(() => writeFileSync(name + '.json', JSON.stringify(frames)));
        return { SETUP: (info) => frames.push({ releaseNs: info.releaseNs(), reports: JSON.parse(JSON.stringify(inputs.reports.map(({ data }) => data.entries))) }) };
      } });
    const far = socs ? '_far' : '';
    const clients = Object.fromEntries(Object.entries(programs).flatMap(([name, program]) => [[name, { program }], [name + far, { program }]]));
    const app = new Application('Pairs', {
      hyperepochs: { near: { period: '10ms', resources: [socs ? 'a.CPU0' : 'CPU0'] }, far: { period: '33ms', resources: [socs ? 'b.CPU1' : 'CPU1'] } },
      clients,
      ...(socs && { socs: { a: languages, b: languages.map((name) => name + far) } }),
    });
    const add = (name, type, language, epoch) =>
      app.add(name + '_' + language, defineNode({ ...type, create: language === 'typescript' ? creates[type.name] : undefined }),
        { client: language + (epoch === 'far' ? far : ''), epoch, budgets: { [Object.keys(type.passes)[0]]: '500us' } });
    const sources = languages.map((language) => add('source', Source, language, 'near'));
    const sinks = [];
    const connections = {
      near: { drained: {}, held: { kind: 'mailbox' }, single: { indirect: true }, aged: { kind: 'mailbox', indirect: true, maxAge: '15ms' } },
      far: { drained: { depth: 200 }, held: { kind: 'mailbox' }, single: { depth: 2 }, aged: { depth: 200, maxAge: '45ms' } },
    };
    for (const [epoch, kinds] of Object.entries(connections)) {
      const judge = app.add(epoch, Judge, { client: 'typescript' + (epoch === 'far' ? far : ''), epoch, budgets: {} });
      for (const [k, language] of languages.entries()) {
        const sink = add(epoch, Sink, language, epoch);
        sinks.push({ name: epoch + '_' + language, way: [sources[(k + 1) % 4], sink, judge] });
        app.connect(sink.outputs.report, judge.inputs.reports[k]);
        for (const [port, options] of Object.entries(kinds))
          for (const [i, source] of sources.entries()) app.connect(source.outputs.out, sink.inputs[port][i], options);
      }
    }
    for (const { name, way } of sinks) app.chain(name, way);
    export default app;`,
    'app.mjs',
  );
}

const isSent = (frame) => frame >= 0 && frame % 5 !== 3;
const numberOf = (frame) => frame + 1 - Math.floor((frame + 2) / 5);
const NOTHING = { hasData: false, isFresh: false, isWhole: true, number: 0, frame: 0, ageNs: -1 };

/** Calls `check` with what each port of each sink had from each source: for every frame, a list of entries. */
function forEachPair(frames, check) {
  const entriesOf = (sink, port) =>
    frames.map(({ reports }) =>
      reports[sink].flatMap(({ port: own, ageNs, ...entry }) =>
        own === port ? { ...entry, ageNs: Number(ageNs) } : [],
      ),
    );
  for (const [sink, to] of LANGUAGES.entries()) {
    assert.deepEqual(
      entriesOf(sink, 16),
      frames.map(() => [NOTHING]),
      `the open input of ${to}`,
    );
    for (const [source, from] of LANGUAGES.entries())
      for (const [k, port] of PORTS.entries())
        check(port, entriesOf(sink, 4 * k + source), `${from} to ${port} of ${to}`, { from, to, source });
  }
}

/** Inside an epoch every entry follows from the frames' releases. */
function assertNear(frames) {
  assert.ok(frames.length >= 20);
  const expected = (port, now) => {
    const newest = port === 'single' || port === 'aged' ? now - 1 : now;
    const frame = isSent(newest) || port === 'drained' || port === 'single' ? newest : newest - 1;
    const ageNs = isSent(frame) && frames[now].releaseNs - frames[frame].releaseNs;
    if (!isSent(frame) || (port === 'aged' && ageNs > 15e6)) return NOTHING;
    return { hasData: true, isFresh: frame === newest, isWhole: true, number: numberOf(frame), frame, ageNs };
  };
  forEachPair(frames, (port, entries, what) =>
    assert.deepEqual(
      entries,
      frames.map((_, now) => [expected(port, now)]),
      what,
    ),
  );
}

/** Between hyperepochs the timing is free, so what must hold is order, wholeness, age and the counts. */
function assertFar(frames, near, { connections }, ageErrorNs = 0) {
  forEachPair(frames, (port, entries, what, { from, to, source }) => {
    const counts = connections.find(({ name }) => name === `source_${from}.out -> far_${to}.${port}[${source}]`);
    for (const [i, own] of entries.entries())
      for (const entry of own) {
        if (!entry.hasData) assert.deepEqual(entry, NOTHING, what);
        else assert.ok(entry.isWhole && isSent(entry.frame) && entry.number === numberOf(entry.frame), what);
        const ageNs = frames[i].releaseNs - near[entry.frame].releaseNs;
        if (entry.hasData) assert.ok(Math.abs(entry.ageNs - ageNs) <= ageErrorNs, `${what}: ${entry.ageNs}, ${ageNs}`);
      }
    const given = entries.flat().filter(({ hasData }) => hasData);
    const numbers = given.filter(({ isFresh }) => isFresh).map(({ number }) => number);
    const passedOver = numbers.at(-1) - numbers.length;
    assert.ok(numbers.length > 0, what);
    for (const [i, { number, isFresh }] of given.entries())
      assert.ok(
        isFresh ? number > (given[i - 1]?.number ?? 0) : port === 'held' && number === given[i - 1].number,
        what,
      );
    if (port === 'drained') assert.deepEqual([passedOver, counts.dropped], [0, 0], what);
    if (port === 'held') assert.equal(counts.overwritten, passedOver, what);
    if (port === 'single') assert.ok(passedOver > 0 && counts.dropped >= passedOver, what);
    if (port === 'aged')
      assert.ok(passedOver > 0 && counts.stale >= passedOver && given.every(({ ageNs }) => ageNs <= 45e6), what);
  });
}

/** Each sink is in a chain from another language's source. All of one epoch must have seen the same origins. */
function assertChains(scene, name, epochs) {
  const events = scene.trace(name).of('chain');
  for (const epoch of epochs) {
    const ages = LANGUAGES.map((language) => {
      const ends = events.filter(({ chain, isLast }) => chain === `${epoch}_${language}` && isLast);
      const reports = scene.json(`${epoch}.json`).map((frame) => frame.reports[LANGUAGES.indexOf(language)]);
      const source = (LANGUAGES.indexOf(language) + 1) % 4;
      assert.ok(ends.length > 0.8 * reports.length, `${ends.length} of ${reports.length} frames of ${language}`);
      return ends.map(({ frame, startNs, releaseNs }) => {
        const given = reports[frame].filter(({ port, hasData }) => hasData && port < 16 && port % 4 === source);
        return releaseNs - startNs - Math.max(...given.map(({ ageNs }) => Number(ageNs)));
      });
    });
    assert.deepEqual([...new Set(ages.flat())], [0], `in ${epoch} a chain's origin is that of the oldest value given`);
  }
}

async function runAndReplay(scene, ...flags) {
  await scene
    .stm('run', application(scene), '--summary', 'summary.json', '--record', 'run.mcap', '-b', '-l', 'trace', ...flags)
    .exits();
  const near = scene.json('near.json');
  assertNear(near);
  assertFar(scene.json('far.json'), near, scene.json('summary.json'));
  assertChains(scene, 'trace', ['near', 'far']);
  const sources = LANGUAGES.map((language) => `source_${language}`);
  const only = [...sources, ...LANGUAGES.flatMap((language) => [`near_${language}`, `far_${language}`])];
  await scene
    .stm('replay', 'app.mjs', 'run.mcap', ...only.flatMap((name) => ['--only', name]))
    .exits(0, /frames of 12 nodes: \d{3,} values compared, and none differs/);
  return near;
}

long(programScenario)('ports work between every pair of languages, and replay', (scene) =>
  runAndReplay(scene, '--duration', '1500ms'),
);

long(programScenario)('ports work between every pair of languages in a simulation, and replay', async (scene) => {
  const near = await runAndReplay(scene, '--sim', '--duration', '3s');
  assert.deepEqual(
    near.map(({ releaseNs }) => releaseNs),
    Array.from({ length: 300 }, (_, i) => i * PERIOD_NS),
  );
});

long(natsScenario)(
  'ports work between every pair of languages across SoCs',
  { skip: lacksPrograms, timeout: 120_000 },
  async (scene) => {
    const { url } = await startServer(scene);
    const file = application(scene, { socs: true });
    await Promise.all(['a', 'b'].map((soc) => runSoc(scene, soc, url, [file, '--duration', '3s']).exits()));
    const near = scene.json('near.json');
    assertNear(near);
    assertFar(scene.json('far.json'), near, scene.json('b.json'), Number.POSITIVE_INFINITY);
    assertChains(scene, 'b.trace', ['far']);
    await scene
      .stm('analyze', 'a.trace', 'b.trace')
      .exits(0, /worst of chain far_c took .*\n.*\n +source_cpp .*\n +far_c /);
  },
);
