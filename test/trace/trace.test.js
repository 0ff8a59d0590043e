import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

long(scenario)(
  'a trace holds its schedule and every event, and damage costs only the chunk that it hits',
  async (scene) => {
    await scene.stm('run', chain(scene, 5, ['a.x', 'b.y']), '-e', 60, '-l', 'trace').exits();
    const whole = scene.trace();
    assert.equal(whole.schedules[0].text, scene.read('a.stm'));
    assert.deepEqual(
      [whole.outcome, ...['frame', 'run', 'switch', 'log', 'start'].map((type) => whole.of(type).length)],
      ['completed', 60, 120, 120, 120, 1],
    );
    assert.ok(
      whole.runs.every(
        ({ name, after, readyNs, startNs }) => after === (name === 'b.y' ? 'a.x' : undefined) && readyNs <= startNs,
      ),
    );
    assert.equal((await scene.stm('trace', 'trace').exits()).stdout.trim().split('\n').length, whole.all.length);

    const bytes = readFileSync(scene.path('trace'));
    const middle = Math.floor(bytes.length * 0.6);
    scene.file('cut', bytes.subarray(0, middle));
    const cut = scene.trace('cut');
    assert.ok(cut.outcome === 'truncated' && cut.all.length > 0);
    assert.deepEqual(cut.all, whole.all.slice(0, cut.all.length));
    await scene.stm('trace', 'cut').exits(0, /warning: cut: bytes \d+ to \d+ are cut or damaged/);

    scene.file('flipped', Buffer.from(bytes).fill(~bytes[middle] & 0xff, middle, middle + 1));
    const flipped = scene.trace('flipped');
    const lost = whole.all.length - flipped.all.length;
    assert.ok(flipped.outcome === 'truncated' && lost > 0);
    assert.deepEqual(flipped.all, whole.all.toSpliced(cut.all.length, lost));

    const marks = [...bytes.toString('latin1').matchAll(/CHNK/g)].map(({ index }) => index);
    scene.file('gap', Buffer.concat([bytes.subarray(0, marks[2]), bytes.subarray(marks[3])]));
    assert.equal(scene.trace('gap').outcome, 'truncated');
    await scene.stm('analyze', '-l', 'gap').exits(0, /so chunks are missing/);

    await scene.stm('trace', 'a.stm').exits(2, /a.stm: is not a trace/);
    await scene
      .stm('trace', scene.file('newer', Buffer.from(bytes).fill(2, 8, 9)))
      .exits(2, /format version 2, which is newer/);
  },
);
