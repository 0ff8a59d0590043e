import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/**
 * The text of a schedule whose hyperepochs are chains of `client.runnable` or `client.runnable@core`. Each runnable
 * has a budget of `budgetMs`.
 */
export function chains(hyperepochs, { id = 1, budgetMs = 1 } = {}) {
  const clients = new Map();
  const fences = [];
  let logId = 100;
  const laneOf = (name, core, h) => {
    if (!clients.has(name)) clients.set(name, { lanes: new Map(), runnables: [] });
    const { lanes } = clients.get(name);
    if (!lanes.has(`${core}, ${h}`)) lanes.set(`${core}, ${h}`, []);
    return lanes.get(`${core}, ${h}`);
  };
  const link = (from, to) => {
    if (from === to) return;
    from.push(`SIG f${fences.length};`);
    to.push(`WOF f${fences.length};`);
    fences.push(`f${fences.length}(s0,1);`);
  };
  for (const [h, { name = `h${h}`, periodMs, steps, core: home = 0, soc = 'default' }] of hyperepochs.entries()) {
    const sync = laneOf(`${soc}:framesync_${name}`, home, h);
    let last = sync;
    sync.push(`LOG 0(${h});`);
    for (const [i, step] of steps.entries()) {
      const [, client, runnable, core = home] = /^(\w+)\.([^@]+)(?:@(\d+))?$/.exec(step);
      const lane = laneOf(`${soc}:${client}`, core, h);
      link(last, lane);
      lane.push(`CALL [${h}: 0 % 1] ${runnable}(${++logId});`);
      const [start, end] = [i, i + 1].map((n) => Math.round(n * budgetMs * 1e6));
      clients.get(`${soc}:${client}`).runnables.push({
        id_: `${client}.${runnable}`,
        log_id: logId,
        epoch_id: `${name}.e`,
        start,
        end,
        parents_log_ids: i ? [logId - 1] : [],
      });
      last = lane;
    }
    link(last, sync);
    sync.push(`LOG 1(${h});`, `WUP ${Math.round(periodMs * 1e6)}(${h});`);
  }
  const metadata = {
    id_: 'chains',
    clients: [...clients].map(([key, { runnables }]) => ({ id_: key.split(':')[1], runnables })),
    hyperepochs: hyperepochs.map(({ name, periodMs }, h) => ({
      id_: name ?? `h${h}`,
      epochs: [{ id_: `${name ?? `h${h}`}.e`, period: periodMs * 1e6 }],
    })),
  };
  return [
    `VERSION 1.0.0\nSCHEDULE ${id}\nHYPEREPOCH{`,
    ...hyperepochs.map((_, h) => `${h}: [${h}];`),
    '}\nSYNC{\ns0(1,{},{});\n}\nFENCE{',
    ...fences,
    '}',
    ...[...clients].flatMap(([key, { lanes }], i) => [
      `CLIENT(${key}(${i})) {`,
      ...[...lanes].flatMap(([place, lane]) => [`CORE(${place}) {`, ...lane, '}']),
      '}',
    ]),
    `METADATA\n${JSON.stringify(metadata)}\n`,
  ].join('\n');
}

/** One hyperepoch, written into the scene. */
export function chain(scene, periodMs, steps, { file = 'a.stm', ...options } = {}) {
  return scene.file(file, chains([{ periodMs, steps }], options));
}

/** The corpus's files with one of these endings. */
export function corpusFiles(pattern) {
  const folder = process.env.STM_CORPUS;
  const files = readdirSync(folder, { recursive: true })
    .filter((file) => pattern.test(file))
    .sort();
  assert.ok(files.length > 0, `the corpus has no file like ${pattern}`);
  return files.map((file) => join(folder, file));
}

/**
 * Asserts that in every whole frame each runnable ran after those that it depends on, given as [before, after] names.
 * Returns how many times a dependency was checked.
 */
export function assertOrder({ all }, dependencies, mayBeAway = () => false) {
  const pending = new Map();
  let checked = 0;
  for (const event of all) {
    const key = `${event.schedule} ${event.hyperepoch} ${event.frame}`;
    if (event.type === 'run') pending.set(key, [...(pending.get(key) ?? []), event]);
    if (event.type !== 'frame' && event.type !== 'abandoned') continue;
    const runs = (pending.get(key) ?? []).filter(({ startNs }) => startNs <= event.endNs);
    pending.set(
      key,
      (pending.get(key) ?? []).filter((run) => !runs.includes(run)),
    );
    const byName = new Map(runs.map((run) => [`${run.name} ${run.epochFrame}`, run]));
    assert.equal(byName.size, runs.length, `something ran twice in ${key}`);
    for (const run of runs) assert.ok(run.startNs >= event.startNs, `${run.name} ran before the release of ${key}`);
    const epochFrames = new Set(runs.map(({ epochFrame }) => epochFrame));
    for (const [before, after] of dependencies) {
      for (const epochFrame of epochFrames) {
        const [first, second] = [before, after].map((name) => byName.get(`${name} ${epochFrame}`));
        if (!second || (!first && mayBeAway(before))) continue;
        assert.ok(first && first.endNs <= second.startNs, `${after} did not wait for ${before} in ${key}`);
        checked++;
      }
    }
  }
  return checked;
}

export function gaps(frames) {
  return frames.slice(1).map((frame, i) => frame.startNs - frames[i].startNs);
}
