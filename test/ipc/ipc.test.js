import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { EVENT, openEndpoint } from 'stm-runtime/ipc';
import { UNSHARE } from '../helpers/pid-namespace.js';
import { needs, openToOthers, ROOT, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

const { READ, WRITE, CONN_EST, CONN_RESET } = EVENT;
const code = (name) => ({ code: `STM_ERROR_${name}` });

/** A channel with names that no other test has. */
function channel(scene, t, rest = '3 64', backend = 'INTER_PROCESS') {
  const names = [0, 1].map((side) => `t${scene.discriminator}_${side}`);
  const config = scene.file('cfg', `${backend} ${names.join(' ')} ${rest}\n`);
  const open = (side, options) => {
    const endpoint = openEndpoint(names[side], { config, ...options });
    t.after(() => endpoint.close());
    return endpoint;
  };
  const script = (side, body) =>
    scene.script(`
    import { EVENT, openEndpoint } from 'stm-runtime/ipc';
    const endpoint = openEndpoint('${names[side]}', { config: '${config}' });
    endpoint.reset();
    ${body}`);
  return { names, open, script };
}

for (const first of [0, 1]) {
  scenario(`the event mask follows resets, reads and writes, with endpoint ${first} first`, async (scene, t) => {
    const { open } = channel(scene, t);
    const a = open(first);
    a.reset();
    const b = open(1 - first);
    const buffer = new Uint8Array(2);
    assert.deepEqual([a.info, a.getEvents()], [{ frames: 3, frameSize: 64 }, 0]);
    for (const end of [a, b]) assert.throws(() => end.write(buffer), code('CONNECTION'));
    b.reset();
    assert.equal(await a.waitForEvents(), CONN_EST | WRITE);
    assert.deepEqual(
      [[1, 2, 3], [4], [5], [6]].map((bytes) => a.write(Uint8Array.from(bytes))),
      [true, true, true, false],
    );
    assert.throws(() => a.write(new Uint8Array(65)), code('BAD_PARAMETER'));
    assert.deepEqual([b.getEvents(), b.getEvents(), a.getEvents()], [CONN_EST | WRITE | READ, 0, 0]);
    const room = a.waitForEvents();
    assert.deepEqual([b.read(buffer), [...buffer], await room], [2, [1, 2], WRITE]);
    assert.deepEqual([b.read(buffer), b.acquireRead()[0], b.acquireRead()[0]], [1, 5, 5]);
    b.advanceRead();
    assert.throws(() => b.advanceRead(), code('INVALID_STATE'));
    assert.deepEqual([b.read(buffer), await b.waitForEvents({ timeoutMs: 1 })], [undefined, 0]);
    const frame = b.waitForEvents();
    a.acquireWrite()[0] = 9;
    a.advanceWrite();
    assert.equal(await frame, READ);

    a.reset();
    assert.throws(() => b.read(buffer), code('CONNECTION'));
    assert.deepEqual(
      [b.getEvents(), await b.waitForEvents(), await a.waitForEvents(), b.read(buffer)],
      [CONN_RESET, CONN_EST | WRITE, CONN_EST | WRITE, undefined],
    );
    assert.throws(() => open(first), code('INVALID_STATE'));
    a.close();
    assert.throws(() => a.getEvents(), code('NOT_INITIALIZED'));
    assert.equal(await b.waitForEvents(), CONN_RESET);
    open(first);
  });
}

scenario('a configuration is read however it was saved, and bad lines are named', async (scene, t) => {
  const name = `t${scene.discriminator}`;
  const text = `# channels\ninter_process, ${name}_0,${name}_1\t16 , 0x1000 # frames, size\n\nINTER_VM ivm 255\nINTER_CHIP_PCIE c2c 0\n`;
  for (const form of [text, `\ufeff${text.replaceAll('\n', '\r\n')}`, Buffer.from(`\ufeff${text}`, 'utf16le')]) {
    const endpoint = openEndpoint(`${name}_1`, { config: scene.file('good', form) });
    endpoint.close();
    assert.deepEqual(endpoint.info, { frames: 16, frameSize: 4096 });
  }
  const config = scene.path('good');
  for (const foreign of ['ivm', 'c2c']) assert.throws(() => openEndpoint(foreign, { config }), code('NOT_SUPPORTED'));
  assert.throws(() => openEndpoint(`${name}_2`, { config }), { ...code('NOT_FOUND'), message: /did you mean/ });
  scene.file(
    'good',
    `INTER_PROCESS a b 4 100\nINTER_PROCES c d 4 64\nINTER_THREAD a ${'x'.repeat(64)} 0 64\nINTER_THREAD e f 4\n`,
  );
  assert.throws(
    () => openEndpoint('a', { config }),
    /:1: the frame size.*\n.*:2: unknown kind.*\n.*:3: the number.*\n.*:3: endpoint a is listed twice.*\n.*:3: the name.*\n.*:4: INTER_THREAD needs/,
  );

  const { open, names } = channel(scene, t);
  const ends = [open(0), open(1, { config: scene.file('other', `INTER_PROCESS ${names.join(' ')} 4 64`) })];
  for (const end of ends) end.reset();
  await assert.rejects(ends[1].waitForEvents(), /another number or size of frames/);
});

scenario('threads are peers too, and a terminated one frees its endpoint', async (scene, t) => {
  const { open, script } = channel(scene, t, '4 64', 'INTER_THREAD');
  const own = open(0);
  own.reset();
  const echo = script(
    1,
    'const frame = new Uint8Array(1); for await (const events of endpoint) if (events & EVENT.READ) while (endpoint.read(frame)) endpoint.write(frame.map((n) => n + 1));',
  );
  for (const number of [1, 5]) {
    const worker = new Worker(echo);
    t.after(() => worker.terminate());
    assert.equal(await own.waitForEvents(), CONN_EST | WRITE);
    own.write(Uint8Array.of(number));
    assert.deepEqual([await own.waitForEvents(), own.acquireRead()[0]], [READ, number + 1]);
    void worker.terminate();
    await once(worker, 'exit');
    assert.equal(await own.waitForEvents(), CONN_RESET);
  }
});

const WRITER = (count) => `
  let sent = 0;
  for await (const events of endpoint) {
    if (events & EVENT.CONN_RESET && sent === ${count}) break;
    try {
      for (let frame; events & EVENT.WRITE && sent < ${count} && (frame = endpoint.acquireWrite()); sent++) {
        const words = new Int32Array(frame.buffer, frame.byteOffset, 64);
        let sum = 0;
        for (let i = 0; i < 63; i++) sum = (Math.imul(sum, 31) + (words[i] = sent + i * i)) | 0;
        words[63] = sum;
        endpoint.advanceWrite();
      }
    } catch (error) { if (error.code !== 'STM_ERROR_CONNECTION') throw error; }
  }`;

const READER = (count) => `
  const words = new Int32Array(64), bytes = new Uint8Array(words.buffer);
  let next, received = 0;
  for await (const events of endpoint) {
    if (events & EVENT.CONN_EST) { next = undefined; console.log('connected'); }
    try {
      while (events & EVENT.READ && received < ${count} && endpoint.read(bytes)) {
        let sum = 0;
        for (let i = 0; i < 63; i++) sum = (Math.imul(sum, 31) + words[i]) | 0;
        if (sum !== words[63] || (next ?? words[0]) !== words[0]) throw new Error('torn or lost');
        if (next === undefined) console.log('from', words[0]);
        next = words[0] + 1;
        if (++received === ${count}) { console.log('to', words[0]); process.exit(); }
      }
    } catch (error) { if (error.code !== 'STM_ERROR_CONNECTION') throw error; }
  }`;

long(scenario)('a million frames cross processes, none lost or torn', async (scene, t) => {
  const { script } = channel(scene, t, '100 256');
  const [writer, reader] = [script(0, WRITER(1e6)), script(1, READER(1e6))].map((file) =>
    scene.start([process.execPath, file]),
  );
  await Promise.all([reader.exits(0, /^connected\nfrom 0\nto 999999\n$/), writer.exits()]);
});

scenario('either side can be killed and come back, and nothing is torn', async (scene, t) => {
  const { script } = channel(scene, t, '8 256');
  const start = (side) => scene.start([process.execPath, script(side, (side === 0 ? WRITER : READER)(1e9))]);
  let [writer, reader] = [start(0), start(1)];
  for (let round = 0; round < 3; round++) {
    await reader.says(/from/);
    writer.kill();
    await writer.exits('SIGKILL');
    writer = start(0);
    await reader.says(/from \d+\nconnected\nfrom 0\n/);
    reader.kill();
    await reader.exits('SIGKILL');
    reader = start(1);
  }
  await reader.says(/from [1-9]/);
});

long(scenario)(
  'an endpoint is private to its user unless it has a group',
  { skip: needs.root() || needs.tool('setpriv') },
  async (scene, t) => {
    const as = openToOthers(scene);
    const meet = (rest, groups) => {
      const { script } = channel(scene, t, rest);
      return [0, 1].map((side) =>
        scene.start([
          ...as(61001 + side, groups),
          script(
            side,
            "console.log('events', await endpoint.waitForEvents({ timeoutMs: 1500 })); await endpoint.waitForEvents({ timeoutMs: 300 });",
          ),
        ]),
      );
    };
    await Promise.all(meet('2 64', 61003).map((each) => each.exits(0, /events 0/)));
    await Promise.all(meet('2 64 group=61003', 61003).map((each) => each.exits(0, /events 6/)));
    await Promise.all(meet('2 64 group=61003', '').map((each) => each.exits(1, /is for group 61003/)));
  },
);

scenario('a process that leaves its endpoint open ends cleanly when its peer goes at that moment', async (scene, t) => {
  const { open, script } = channel(scene, t);
  const peer = open(0);
  peer.reset();
  const body = `
    const { existsSync } = await import('node:fs');
    await endpoint.waitForEvents({ timeoutMs: 30_000 });
    process.on('exit', () => {
      console.log('ending');
      for (let i = 0; i < 3000 && !existsSync('gone'); i++) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    });`;
  const ending = scene.start([process.execPath, script(1, body)]);
  await Promise.all([peer.waitForEvents({ timeoutMs: 30_000 }), ending.says(/ending/)]);
  peer.close();
  scene.file('gone', '');
  await ending.exits();
});

scenario("quotes are no part of an endpoint's name", (scene) => {
  const name = `t${scene.discriminator}`;
  const config = scene.file('cfg', `"INTER_PROCESS" "${name}_0" '${name}_1' 3 64\n`);
  for (const side of [0, 1]) openEndpoint(`${name}_${side}`, { config }).close();
  const spaced = scene.file('spaced', 'INTER_PROCESS "a b" c 3 64\n');
  assert.throws(() => openEndpoint('c', { config: spaced }), /spaced:1: the quotes of "a hold no name/);
});

scenario(
  'two processes that are both the first of a container have their own INTER_THREAD endpoints',
  { skip: needs.pidNamespace() },
  async (scene, t) => {
    const script = channel(scene, t, '3 64', 'INTER_THREAD').script(
      0,
      "console.log('open as', process.pid); setTimeout(() => {}, 50_000);",
    );
    for (let i = 0; i < 2; i++) await scene.start([...UNSHARE, process.execPath, script]).says(/open as 1\n/);
  },
);

scenario(
  'an endpoint that has no descriptor left for its peer says so',
  { skip: needs.tool('prlimit') },
  async (scene, t) => {
    const { open, script } = channel(scene, t);
    const body = `
    const { openSync } = await import('node:fs');
    process.stdout.write('');
    try { for (;;) openSync('/dev/null'); } catch {}
    console.log('full');
    await endpoint.waitForEvents().catch(({ code, message }) => console.log(code, message));
    process.exit();`;
    const starved = scene.start(['prlimit', '--nofile=256', process.execPath, script(0, body)]);
    await starved.says(/full/);
    open(1).reset();
    await starved.exits(0, /STM_ERROR_INSUFFICIENT_MEMORY .*too many open files/);
  },
);

scenario("the manual's reader outlives a writer that closes while a frame is in use", async (scene, t) => {
  const { names, open } = channel(scene, t);
  const [, example] = /```js\n(.*?)```/s.exec(readFileSync(`${ROOT}/docs/reference/ipc.md`, 'utf8'));
  const reader = scene.node(`
    import { existsSync } from 'node:fs';
    const use = ([byte]) => { console.log('using', byte); while (!existsSync('closed')); };
    ${example.replace('lidar_1', names[1]).replace('channels.cfg', 'cfg')}`);
  for (const byte of [1, 2]) {
    const writer = open(0);
    writer.reset();
    await writer.waitForEvents();
    writer.write(Uint8Array.of(byte));
    await reader.says(new RegExp(`using ${byte}`));
    writer.close();
    scene.file('closed', '');
  }
});
