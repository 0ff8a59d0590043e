import assert from 'node:assert/strict';
import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { InputError } from '../../dist/base/errors.js';
import { readSchedule } from '../../dist/schedule/read.js';
import { ROOT, STM, scenario } from '../helpers/processes.js';
import { chains } from '../helpers/schedules.js';
import { long, test } from '../helpers/suites.js';

const SMALL = readFileSync(join(ROOT, 'test/fixtures/small.stm'), 'utf8');
const INVALID = join(ROOT, 'test/fixtures/invalid');

scenario('each invalid file gets its message, and exit code 2', async (scene) => {
  const files = readdirSync(INVALID).filter((file) => !file.endsWith('.txt'));
  const check = await scene.start([process.execPath, STM, 'check', ...files], { cwd: INVALID }).exits(2);
  assert.equal(
    check.stderr,
    files.map((file) => readFileSync(join(INVALID, file.replace(/\.\w+$/, '.txt')), 'utf8')).join(''),
  );
  assert.equal(check.stdout, '');
});

scenario('stm check prints what a schedule holds, and goes on after a bad one', async (scene) => {
  const check = await scene
    .stm('check', 'missing.stm', scene.file('a.stm', SMALL))
    .exits(2, /missing.stm: cannot be read/);
  assert.match(check.stdout, /schedule 7 .*version 19\.1\.0: 1 hyperepoch, 1 client, 5 runnables, 4 fences/);
  assert.match(check.stdout, /hyperepoch0 +0 +10 ms/);
});

scenario('encodings, line ends and white space change nothing', async (scene) => {
  const text = chains([{ periodMs: 5, steps: ['a.größe', 'b.y'] }]);
  const utf16 = (string) => Buffer.from(string, 'utf16le');
  const [program, metadata] = text.split('METADATA');
  const forms = [
    text,
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    utf16(`\ufeff${text}`),
    utf16(text),
    utf16(`\ufeff${text}`).swap16(),
    `${program.replace(/[\n]/g, ' ').replace(/[(){},;]/g, ' $& ')}METADATA${metadata}`,
  ];
  const files = forms.map((form, i) => scene.file(`${i}.stm`, form));
  const { stdout } = await scene.stm('check', ...files).exits();
  const reports = `\n${stdout}`.split(/\n\S+\.stm: /).slice(1);
  assert.equal(reports.length, forms.length);
  assert.equal(new Set(reports).size, 1);
});

scenario('a file over 64 MiB, and one without an end, are refused', async (scene) => {
  truncateSync(scene.file('big.stm', SMALL), 64 * 1024 * 1024 + 1);
  await scene
    .stm('check', 'big.stm', '/dev/zero')
    .exits(2, /big.stm: is larger than the limit of 64 MiB\n.*zero: is larger/);
});

long(test)('the limits on clients, runnables, nesting and aliases are refused by name', () => {
  const many = (count, step) => chains([{ periodMs: 5, steps: Array.from({ length: count }, (_, i) => step(i)) }]);
  assert.equal(
    readSchedule(
      many(256, (i) => `c${i}.r`),
      'a',
    ).slots.length,
    256,
  );
  assert.throws(
    () =>
      readSchedule(
        many(257, (i) => `c${i}.r`),
        'a',
      ),
    /a:\d+: .*limit of 256/,
  );
  assert.throws(
    () =>
      readSchedule(
        many(100_001, (i) => `c.r${i}`),
        'a',
      ),
    /a:\d+: .*limit of 100,000/,
  );
  assert.throws(
    () => readSchedule(`${SMALL}METADATA\nx: ${'['.repeat(5000)}`, 'a'),
    /a:\d+: .*deeper than the limit of 64/,
  );
  const bomb = Array.from({ length: 12 }, (_, i) => `k${i + 1}: &k${i + 1} [${Array(9).fill(`*k${i}`)}]`).join('\n');
  assert.throws(() => readSchedule(`${SMALL}METADATA\nk0: &k0 x\n${bomb}`, 'a'), /a:\d+: .*aliases expand/);
});

test('a fence cannot be awaited from another hyperepoch', () => {
  const text = chains([
    { periodMs: 5, steps: ['a.x'] },
    { periodMs: 5, steps: ['b.y'] },
  ]).replace('WOF f2;', 'WOF f0;');
  assert.throws(() => readSchedule(text, 'a'), /f0 is awaited in hyperepoch 1, but signalled in hyperepoch 0/);
});

test('a mangled schedule is read or refused with a line, and never crashes the reader', () => {
  const text = `${SMALL}METADATA\nclients:\n- id_: cam\n  runnables: [{id_: cam.last, log_id: 6, start: 1, end: 2}]\n`;
  const mangle = fc.tuple(fc.nat(text.length), fc.nat(12), fc.string({ maxLength: 3 }));
  const property = fc.property(mangle, ([at, cut, insert]) => {
    try {
      readSchedule(text.slice(0, at) + insert + text.slice(at + cut), 'a.stm');
    } catch (error) {
      assert.ok(error instanceof InputError, error.stack);
      assert.match(error.message, /^a\.stm:\d+: /);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

scenario("a name's control characters do not reach the terminal", async (scene) => {
  const { stdout } = await scene.stm('check', scene.file('a.stm', `${SMALL}METADATA\nid_: "\\e[2J"\n`)).exits();
  assert.ok(stdout.includes('\\u{1b}[2J') && !stdout.includes('\x1b'));
});
