// The manual's samples. A block whose first line is a comment with a file's name is that file, and the `sh` blocks
// after the first such block on a page are run.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { needs, ROOT, STM, scenario } from '../helpers/processes.js';
import { lacksPrograms } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => {
    const text = readFileSync(join(ROOT, page), 'utf8');
    const blocks = [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code]) => ({
      language,
      code,
      file: /^(?:\/\/|#) ([\w.-]+\.(?:ts|yml|cfg|c|cpp|py|txt))\b/.exec(code)?.[1],
    }));
    const own = blocks.slice(blocks.findIndex(({ file }) => file) >>> 0);
    return { page, text, blocks, commands: own.filter(({ language }) => language === 'sh').map(({ code }) => code) };
  });
const files = pages.flatMap(({ blocks }) => blocks.filter(({ file }) => file));

/** A project with the package installed, and all the manual's files. */
function project(scene) {
  mkdirSync(scene.path('node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, scene.path('node_modules/stm-runtime'));
  symlinkSync(STM, scene.path('node_modules/.bin/stm'));
  for (const name of ['@types', '.bin/tsx'])
    symlinkSync(join(ROOT, 'node_modules', name), scene.path(`node_modules/${name}`));
  scene.file('package.json', '{ "type": "module" }');
  for (const { file, code } of files) scene.file(file, code);
}

scenario('every sample in TypeScript is a file of its own name, and passes a strict type check', async (scene) => {
  const typed = pages.flatMap(({ blocks }) => blocks.filter(({ language }) => language === 'ts'));
  assert.equal(new Set(typed.flatMap(({ file }) => file ?? [])).size, typed.length);
  project(scene);
  scene.file('tsconfig.json', readFileSync(join(ROOT, 'template/tsconfig.json')));
  await scene.start([join(ROOT, 'node_modules/.bin/tsc')]).exits();
});

for (const { page, commands } of pages.filter(({ commands }) => commands.length > 0)) {
  const needsC = commands.some((command) => /cmake|python3/.test(command));
  const skip = (needsC && lacksPrograms) || (/languages/.test(page) && needs.numpy());
  long(scenario, !/README/.test(page))(`the commands of ${page} run`, { skip, timeout: 180_000 }, async (scene) => {
    project(scene);
    // All that npx does here is to find the command, which takes it a second each time.
    const npx = 'npx() { tool=$1; shift; "node_modules/.bin/$tool" "$@"; }';
    await scene.start(['sh', '-ec', [npx, ...commands].join('\n')]).exits();
    assert.deepEqual(
      readdirSync('/dev/shm').filter((name) => name.startsWith('log-')),
      [],
    );
  });
}

scenario('the index leads to every page', () => {
  const index = pages.find(({ page }) => page === 'docs/README.md').text;
  const others = pages.filter(({ page }) => !page.endsWith('README.md'));
  assert.ok(others.length > 20);
  for (const { page } of others) assert.ok(index.includes(`](${page.slice('docs/'.length)})`), page);
});

scenario('every link leads to a file, and to a heading in it', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  for (const { page, text } of pages) {
    for (const [link, path, anchor] of text.matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = readFileSync(join(ROOT, path ? join(dirname(page), path) : page), 'utf8');
      const anchors = [...target.matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));
      assert.ok(!anchor || anchors.includes(anchor), `${page}: ${link}`);
    }
  }
});
