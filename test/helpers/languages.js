// The clients of each language. The C programs are built on first use, under the sanitizers for that suite.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { needs, ROOT, scenario } from './processes.js';
import { isChosen } from './suites.js';

export const SANITIZERS = '-fsanitize=address,undefined -fno-sanitize-recover=all';
export const IS_SANITIZED = process.env.STM_SUITE === 'sanitized';
export const lacksC = ['cmake', 'make', 'cc', 'flock'].map(needs.tool).find(Boolean) ?? false;
const built = new Set();

/** The path of a test program, or of the library. */
export function cProgram(name, { sanitized = IS_SANITIZED } = {}) {
  const folder = join(ROOT, 'build', sanitized ? 'sanitized' : 'test');
  if (!built.has(folder)) {
    mkdirSync(folder, { recursive: true });
    const flags = `${process.env.CFLAGS ?? ''} ${sanitized ? `-g -O1 ${SANITIZERS}` : '-O2'}`;
    // Test files run side by side, and share the folder.
    const script = 'cmake -S "$1" -B "$2" -DCMAKE_C_FLAGS="$3" && cmake --build "$2" -j 2';
    const command = [folder, 'sh', '-c', script, 'sh', join(ROOT, 'test/c'), folder, flags];
    const { status, stdout, stderr } = spawnSync('flock', command, { encoding: 'utf8' });
    assert.equal(status, 0, stdout + stderr);
    built.add(folder);
  }
  return join(folder, name);
}

/** Each gives the command of a scripted client. */
export const SCRIPTED = {
  TypeScript: (...args) => [process.execPath, join(ROOT, 'test/helpers/scripted.js'), ...args],
  C: (...args) => [cProgram('scripted'), ...args],
};

/** A scenario that needs the C programs. Building them is not held against its watchdog. */
export function cScenario(name, ...rest) {
  const body = rest.pop();
  const options = { ...rest[0], skip: lacksC || (rest[0]?.skip ?? false) };
  if (!options.skip && isChosen(`C: ${name}`)) cProgram('');
  scenario(`C: ${name}`, options, body);
}

/** One scenario for each language. `client(NAME, ITEM...)` starts a scripted one, and `client.command` makes its command. */
export function conformance(name, ...rest) {
  const body = rest.pop();
  const withClient = (command) => (scene, t) =>
    body(
      scene,
      Object.assign((...args) => scene.start(command(...args)), { command }),
      t,
    );
  scenario(`TypeScript: ${name}`, ...rest, withClient(SCRIPTED.TypeScript));
  cScenario(name, ...rest, withClient(SCRIPTED.C));
}

/** Asserts each dependency by the clock readings of `span` actions, in every frame. Returns how many were checked. */
export function assertSpans(output, dependencies) {
  const spans = new Map(
    Array.from(output.matchAll(/^span (\S+) (\d+) (\d+) (\d+)$/gm), ([, name, frame, start, end]) => [
      `${name} ${frame}`,
      { name, frame, start: BigInt(start), end: BigInt(end) },
    ]),
  );
  const pairs = dependencies.flatMap(([before, after]) =>
    [...spans.values()].filter(({ name }) => name === after).map((span) => [before, span]),
  );
  for (const [before, { name, frame, start }] of pairs)
    assert.ok(spans.get(`${before} ${frame}`)?.end <= start, `${name} did not wait for ${before} in frame ${frame}`);
  return pairs.length;
}
