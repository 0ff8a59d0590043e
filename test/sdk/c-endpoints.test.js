import assert from 'node:assert/strict';
import { openEndpoint } from 'stm-runtime/ipc';
import { cProgram, cScenario } from '../helpers/languages.js';
import { until } from '../helpers/processes.js';

const start = (scene, name, mode) =>
  scene.start([cProgram('endpoint'), name, mode], { env: { STM_IPC_CONFIG: scene.path('c.cfg') } });

/** Sends frames of many lengths, more than the queues hold, and checks what comes back. */
async function assertEchoes(endpoint) {
  endpoint.reset();
  await endpoint.waitForEvents();
  const back = new Uint8Array(128);
  for (let sent = 0, received = 0; received < 200; ) {
    const before = sent + received;
    while (sent < 200 && endpoint.write(new Uint8Array(sent % 129).fill(sent))) sent++;
    for (let length = endpoint.read(back); length !== undefined; length = endpoint.read(back), received++)
      assert.deepEqual(back.subarray(0, length), new Uint8Array(received % 129).fill(received + 1));
    if (sent + received === before) await endpoint.waitForEvents();
  }
}

for (const [mode, side] of [
  ['wait', 0],
  ['poll', 1],
  ['spin', 0],
  ['spin', 1],
]) {
  cScenario(
    `an endpoint on side ${side} that uses ${mode} serves TypeScript, also after a peer was killed`,
    async (scene) => {
      const names = [0, 1].map((end) => `e${scene.discriminator}_${end}`);
      const config = scene.file('c.cfg', `INTER_PROCESS ${names.join(' ')} 3 128`);
      const echo = start(scene, names[side], mode);
      const killed = scene.node(`
      import { openEndpoint } from 'stm-runtime/ipc';
      const endpoint = openEndpoint('${names[1 - side]}', { config: 'c.cfg' });
      endpoint.reset();
      await endpoint.waitForEvents();
      process.kill(process.pid, 'SIGKILL');`);
      await killed.exits('SIGKILL');
      const endpoint = openEndpoint(names[1 - side], { config });
      try {
        await assertEchoes(endpoint);
        await start(scene, names[side], 'info').exits(1, /STM_ERROR_INVALID_STATE .* is open already/);
        if (mode !== 'spin') assert.match(echo.stdout, /^reset$/m);
        echo.kill();
        await until(() => endpoint.getEvents() === 8);
      } finally {
        endpoint.close();
      }
    },
  );
}

cScenario('a peer that is configured differently is refused', async (scene) => {
  const line = (frames) => `INTER_PROCESS e${scene.discriminator}_0 e${scene.discriminator}_1 ${frames} 64`;
  const endpoint = openEndpoint(`e${scene.discriminator}_0`, { config: scene.file('other.cfg', line(2)) });
  endpoint.reset();
  scene.file('c.cfg', line(3));
  await start(scene, `e${scene.discriminator}_1`, 'wait')
    .exits(1, /STM_ERROR_CONNECTION .* another number or size of frames/)
    .finally(() => endpoint.close());
});

cScenario('both languages read a configuration alike, in any encoding, and name the same bad lines', async (scene) => {
  const name = `µ${scene.discriminator}`;
  const good = `# ä\r\nINTER_VM vm 12\r\n\r\ninter_thread\u00a0"${name}", 'b'\t0x10,128 Tag="x" # c\r\n`;
  const files = [
    good,
    `\ufeff${good.replaceAll('\n', '')}`,
    Buffer.from(good, 'latin1'),
    Buffer.from(`\ufeff${good}`, 'utf16le'),
    Buffer.from(good, 'utf16le').swap16(),
    `INTER_PROCESS “${name}” b 1 64 group=${process.getgid()}`,
    '',
    Buffer.from(`INTER_PROCESS \xe4 b 1 64`, 'latin1'),
    Buffer.from('INTER\0\0\xff', 'latin1'),
    ...[
      'INTER_CHIP_PCIE @ 1',
      'INTER_PROCESS @ b 1',
      'INTER_PROCESS @ b 0 64\nINTER_PROCESS c d 1 65\nINTER_PROCESS e f 1e1 -64',
      'INTER_PROCESS @ b 65536 0x100000',
      'INTER_PROCESS @ b 1 64\n\nINTER_THREAD b c 1 64',
      'INTER_PROCESS @ @ 1 64',
      `INTER_PROCESS @ ${'n'.repeat(64)} 1 64`,
      'INTER_PROCESS "@ b" c 1 64',
      'INTER_PROCESS @ b 1 64 group=a group=b\nINTER_PROCESS c d 1 64 colour=red',
      'INTER_PROCESS @ b 1 64 group=no-such-group',
      'INTERPROCESS @ b 1 64',
    ].map((text) => text.replaceAll('@', name)),
  ];
  const brief = (text) => [/^(\d+ \d+|STM_\w+)/.exec(text)[1], ...new Set(text.match(/c\.cfg:\d+/g))];
  const inTypeScript = (config) => {
    try {
      const endpoint = openEndpoint(name, { config });
      endpoint.close();
      return `${endpoint.info.frames} ${endpoint.info.frameSize}`;
    } catch (error) {
      return `${error.code} ${error.message}`;
    }
  };
  for (const [i, content] of files.entries()) {
    const expected = inTypeScript(scene.file('c.cfg', content));
    assert.equal(/^\d/.test(expected), i < 6, expected);
    const program = start(scene, name, 'info');
    await program.ended;
    assert.deepEqual(brief(program.text), brief(expected), `${program.text}\n${expected}`);
  }
});
