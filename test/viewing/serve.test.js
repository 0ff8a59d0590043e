import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parse } from '@foxglove/rosmsg';
import { MessageReader } from '@foxglove/rosmsg2-serialization';
import { chromium } from 'playwright-core';
import { WebSocket } from 'ws';
import { McapReader } from '../../dist/recording/mcap/reader.js';
import { SeekableFile } from '../../dist/recording/mcap/seekable-file.js';
import { needs, ROOT, scenario, until } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';
import { connect, echoed, serve, startRun, stop, tunedApplication } from '../helpers/tuned.js';

const TOKEN = 'sixteen-letters+x';

function subscribe({ client, next }, channels, topic) {
  const { id, schema } = channels.find((each) => each.topic === topic);
  const [subscription, reader] = [client.subscribe(id), new MessageReader(parse(schema, { ros2: true }))];
  return async (wanted = () => true) => {
    const message = await next(
      'message',
      (each) => each.subscriptionId === subscription && wanted(reader.readMessage(each.data)),
    );
    return { ...message, value: reader.readMessage(message.data) };
  };
}

/** 101, or the status that it is refused with. */
function handshake(url, headers = {}, protocol = 'foxglove.sdk.v1') {
  return new Promise((resolve) => {
    const socket = new WebSocket(url, [protocol], { headers });
    socket.on('open', () => resolve(socket.protocol === protocol && 101, socket.terminate()));
    socket.on('error', ({ message }) => resolve(Number(/\d+$/.exec(message))));
  });
}

scenario(
  "Foxglove's client gets the channels of a recording, edits parameters, and sees the next run",
  async (scene, t) => {
    const [file, server] = [tunedApplication(scene), await serve(scene, ['--allow-params'])];
    const viewer = await connect(t, server);
    const { client, next } = viewer;
    assert.deepEqual((await next('serverInfo')).capabilities, ['parameters', 'parametersSubscribe']);
    const run = await startRun(scene, file, '--record', 'r.mcap', '--record-only', 'a.knobs');
    const channels = await next('advertise');
    const [knobs, image, times] = ['/a/knobs', '/b/image', '/stm_runtime/frame_times'].map((topic) =>
      subscribe(viewer, channels, topic),
    );
    const { timestamp } = await knobs(({ gain }) => gain === 1);
    assert.ok(Math.abs(Number(timestamp) / 1e6 - Date.now()) < 10_000);
    assert.equal(new Set((await image()).value.fill).size, 1);
    assert.ok(await times((each) => each.hyperepoch === 'main' && each.period_ns === 10e6 && each.duration_ns > 0));

    client.getParameters(['a.gain', 'a.weights', 'a.fixed'], 'ask');
    assert.deepEqual((await next('parameterValues', ({ id }) => id === 'ask')).parameters, [
      { name: 'a.gain', value: 1, type: 'float64' },
      { name: 'a.weights', value: [0.5], type: 'float64_array' },
    ]);
    client.setParameters(
      [
        { name: 'a.gain', value: 3 },
        { name: 'b.gain', value: 'x' },
      ],
      'bad',
    );
    assert.match((await next('status', ({ level }) => level === 2)).message, /b\.gain must be of kind number/);
    assert.equal((await next('parameterValues', ({ id }) => id === 'bad')).parameters[0].value, 1);
    client.subscribeParameterUpdates(['b.times']);
    client.setParameters([{ name: 'a.gain', value: 4 }]);
    const { data } = await knobs(({ gain }) => gain === 4);
    await scene.stm('param', 'b.times=9').exits();
    await next('parameterValues', ({ parameters: [{ name, value }] }) => name === 'b.times' && value === 9);
    await stop(run);
    assert.deepEqual(
      await next('unadvertise'),
      channels.map(({ id }) => id),
    );

    const [source, records, messages] = [await SeekableFile.open(scene.path('r.mcap')), [], []];
    await new McapReader(source).scan({
      onRecord: (record) => records.push(record),
      onMessage: (each) => messages.push(Buffer.from(each.data)),
    });
    await source.close();
    const { schemaName, schema } = channels.find(({ topic }) => topic === '/a/knobs');
    assert.equal(Buffer.from(records.find(({ name }) => name === schemaName).data).toString(), schema);
    assert.ok(messages.some((each) => each.equals(new Uint8Array(data.buffer, data.byteOffset, data.byteLength))));

    const again = await startRun(scene, file, '--param', 'a.gain=5');
    await subscribe(viewer, await next('advertise'), '/a/knobs')(({ gain }) => gain === 5);
    await Promise.all([stop(again), stop(server)]);
  },
);

scenario('the server checks host, origin, protocol, token and sizes', async (scene, t) => {
  await scene.stm('serve', '--host', '127.0.0.2').exits(2, /needs a token, in STM_SERVE_TOKEN/);
  await scene.stm('serve', '--allow-origin', '*').exits(2, /must be one scheme and host/);
  const [server, guarded] = await Promise.all([
    serve(scene, ['--allow-origin', 'https://viewer.example']),
    serve(scene, ['--host', '127.0.0.2', '--token-file', scene.file('token', `${TOKEN}\r\n`)]),
  ]);
  const [{ url, port }, far] = [server, `ws://127.0.0.2:${guarded.port}`];
  for (const [status, ...request] of [
    [101, url],
    [101, url, { origin: 'https://viewer.example' }, 'foxglove.websocket.v1'],
    [101, url, { host: 'localhost:9000', origin: 'http://localhost:9000' }],
    [403, url, { origin: 'https://other.example' }],
    [403, url, { origin: 'http://127.0.0.1:1' }],
    [403, url, { origin: 'null' }],
    [403, url, { host: `rebound.example:${port}`, origin: `http://rebound.example:${port}` }],
    [400, url, {}, 'chat'],
    [401, far],
    [401, `${far}/?token=${TOKEN}y`],
    [101, `${far}/?token=${TOKEN}`],
    [101, far, { authorization: `Bearer ${TOKEN}` }],
    [403, `${far}/?token=${TOKEN}`, { host: 'rebound.example' }],
  ])
    assert.equal(await handshake(...request), status, JSON.stringify(request));
  const statusOf = async (address, headers) =>
    (await once(get(address.replace('ws', 'http'), { headers, agent: false }), 'response'))[0].resume().statusCode;
  assert.deepEqual(
    [
      await statusOf(url),
      await statusOf(url, { host: 'x.example' }),
      await statusOf(`${url}/etc`),
      await statusOf(far),
    ],
    [200, 403, 404, 401],
  );
  await server.says(/--allow-origin https:\/\/other\.example lets it in/);
  await scene.stm('serve', '--port', port).exits(1, /it is taken/);

  const viewers = [];
  while (viewers.length < 16) viewers.push(await connect(t, server));
  assert.equal(await handshake(url), 503);
  for (const rubbish of ['{', 'null', '{"op":"subscribe"}', Buffer.of(1, 2)]) {
    viewers[0].socket.send(rubbish);
    await viewers[0].next('status', ({ message }) => /does not understand/.test(message));
  }
  viewers[0].client.setParameters([{ name: 'a.gain', value: 2 }]);
  await viewers[0].next('status', ({ message }) => /read-only \(start it with --allow-params\)/.test(message));
  viewers[1].socket.send('x'.repeat(65 * 1024));
  assert.equal((await once(viewers[1].socket, 'close'))[0], 1009);
  await until(async () => (await handshake(url)) === 101);
});

long(scenario)(
  'a viewer that stops reading is told what it has lost, and the others lose nothing',
  async (scene, t) => {
    const [server] = await Promise.all([serve(scene), startRun(scene, tunedApplication(scene))]);
    const [slow, quick] = [await connect(t, server), await connect(t, server)];
    const [channels] = [await slow.next('advertise'), await quick.next('advertise')];
    subscribe(quick, channels, '/a/knobs');
    const [image] = ['/a/image', '/a/tile', '/b/tile'].map((topic) => subscribe(slow, channels, topic));
    await image();
    slow.socket.pause();
    await delay(3000);
    slow.socket.resume();
    for (const topic of ['/a/image', '/a/tile'])
      await until(() =>
        slow.heard.status.some(({ message }) => new RegExp(`^${topic}: \\d+ values lost`).test(message)),
      );
    const frames = quick.heard.message.map(({ data }) => data.getUint32(8, true));
    assert.ok(frames.length > 100);
    assert.deepEqual(
      frames,
      frames.map((_, i) => frames[0] + i),
    );
  },
);

long(scenario)('the server waits out a run that has no application', async (scene, t) => {
  const [server, plain] = await Promise.all([
    serve(scene),
    startRun(scene, join(ROOT, 'schedules/multirate.stm'), '--load', 0),
  ]);
  await server.says(/runs no application/);
  await stop(plain);
  await startRun(scene, tunedApplication(scene));
  assert.equal((await (await connect(t, server)).next('advertise')).length, 7);
});

long(scenario)(
  'in Chromium a plot moves, a typed gain changes the run, and text stays text',
  { skip: needs.tool('chromium') },
  async (scene, t) => {
    const [file, markup] = [tunedApplication(scene), '<img src=x onerror=alert(1)>'];
    const [server, run] = await Promise.all([
      serve(scene, ['--allow-params'], { STM_SERVE_TOKEN: TOKEN }),
      startRun(scene, file, '--param', `a.mode=${markup}`),
    ]);
    const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
    const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    t.after(() => browser.close());
    const [page, address, trouble] = [
      await browser.newPage({ viewport: { width: 360, height: 700 } }),
      `http://127.0.0.1:${server.port}/?token=${TOKEN}`,
      [],
    ];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('request', (request) => request.url() === address || trouble.push(request.url()));
    await page.goto(address);
    for (const field of ['frame', 'gain', 'mode']) await page.check(`input[name="a.knobs"][value=${field}]`);
    const shows = (text) => page.locator('#plots .texts', { hasText: text }).waitFor();
    await shows(markup);
    for (const plots of ['#plots', '#frames']) {
      const picture = () => page.locator(`${plots} canvas`).evaluate((canvas) => canvas.toDataURL());
      for (const before of [await picture(), await picture()]) await until(async () => (await picture()) !== before);
    }
    const type = (text) =>
      page
        .getByLabel('a.gain')
        .fill(text)
        .then(() => page.keyboard.press('Enter'));
    await type('5000');
    await page.getByText('a.gain must be from -10 to 1000, not 5000').waitFor();
    await type('42');
    await shows('gain: 42');
    assert.equal((await echoed(scene, 'a.knobs.gain', '-n', 1))[0].value.gain, 42);
    assert.match(await page.locator('#connections').innerText(), /b\.image -> sink\.image/);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
    await stop(run);
    await page.getByText('No application is running').waitFor();
    await startRun(scene, file, '--param', 'a.gain=6');
    await shows('gain: 6');
    assert.deepEqual(trouble, []);
  },
);
