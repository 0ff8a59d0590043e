import '../helpers/pid-namespace.js';
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { MASTER, needs, STM, scenario } from '../helpers/processes.js';
import { chain, chains } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const options = { skip: needs.tool('python3') };
const WATCHDOG_MS = 400;

/** Stands in for systemd: prints each datagram, with the process that the kernel says sent it. */
async function listen(scene, name) {
  const code = `
import socket, struct, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
s.bind(sys.argv[1].replace("@", "\\0"))
print("listening")
while True:
    text, [(_, _, credentials)], _, _ = s.recvmsg(99, 99)
    print(text.decode(), struct.unpack("3i", credentials)[0])`;
  const systemd = scene.start(['python3', '-uc', code, name], { env: { STM_DISCRIMINATOR: undefined } });
  await systemd.says(/listening/);
  const count = (state) => systemd.stdout.split(`${state}=1`).length - 1;
  const isFed = () => systemd.says(new RegExp(`(WATCHDOG=1[^W]*){${count('WATCHDOG') + 3}}`));
  return Object.assign(systemd, { count, isFed, env: { NOTIFY_SOCKET: name, WATCHDOG_USEC: `${1000 * WATCHDOG_MS}` } });
}

const BODY = `
  const { existsSync } = await import('node:fs');
  console.log('inherited', Object.keys(process.env).filter((key) => /^(NOTIFY|WATCHDOG)_/.test(key)).length);
  on('x', () => { if (existsSync('hang')) console.log('hanging'); while (existsSync('hang')) block(5); });`;

for (const [name, isLaunched] of [
  ['stm run', false],
  ['stm launch', true],
]) {
  long(scenario, isLaunched)(
    `${name} says READY and STOPPING, and feeds the watchdog only while frames end`,
    options,
    async (scene) => {
      const systemd = await listen(scene, isLaunched ? `@stm-test/${scene.discriminator}` : scene.path('notify'));
      const [file, client] = [chain(scene, 10, ['a.x']), scene.clientScript('a', BODY)];
      const lines = `--critical ${process.execPath} ${MASTER} -s ${file} -t -1\n${process.execPath} ${client}\n`;
      const args = isLaunched
        ? ['launch', '--cfg', scene.file('robot.cfg', lines)]
        : ['run', file, '-t', -1, '--client', `a=${client}`];
      const service = scene.start([process.execPath, STM, ...args], { env: systemd.env });
      await systemd.says(/READY=1/);
      await systemd.isFed();
      scene.file('hang', '');
      await service.says(/hanging/);
      await delay(2 * WATCHDOG_MS);
      const fed = systemd.count('WATCHDOG');
      await delay(WATCHDOG_MS);
      assert.equal(systemd.count('WATCHDOG'), fed);
      await scene.start(['rm', 'hang']).exits();
      await systemd.isFed();
      service.kill('SIGTERM');
      await service.exits(0, /inherited 0/);
      await systemd.says(/STOPPING=1/);
      assert.deepEqual(['READY', 'STOPPING'].map(systemd.count), [1, 1]);
      assert.deepEqual(new Set(systemd.stdout.match(/\d+$/gm)), new Set([String(service.pid)]));
    },
  );
}

long(scenario)(
  'a master is alive while it is idle on purpose or slow, and not ready before its first release',
  options,
  async (scene) => {
    const systemd = await listen(scene, scene.path('notify'));
    const file = scene.file('a.stm', chains([{ periodMs: 2000, steps: ['a.x'] }]));
    const master = scene.start([process.execPath, MASTER, '-s', file, '-N', 'm'], { env: systemd.env });
    await master.says(/waiting/);
    await delay(WATCHDOG_MS);
    assert.equal(systemd.stdout, 'listening\n');
    scene.client('a', "on('x');");
    await systemd.isFed();
    assert.equal(systemd.count('READY'), 0);
    await scene.stm('ctl', 'start', 1).exits();
    await systemd.says(/READY=1 \d+\n(WATCHDOG=1 \d+\n){10}/);
    await scene.stm('ctl', 'stop', 1).exits();
    await systemd.isFed();
  },
);

long(scenario)(
  "another process's watchdog is not fed, and a socket that is not there is no failure",
  options,
  async (scene) => {
    const systemd = await listen(scene, scene.path('notify'));
    const run = (env) =>
      scene.start([process.execPath, STM, 'run', chain(scene, 10, ['a.x']), '-e', 60], { env }).exits();
    await run({ ...systemd.env, WATCHDOG_PID: '1' });
    await systemd.says(/^listening\nREADY=1 \d+\nSTOPPING=1 \d+\n$/);
    await run({ ...systemd.env, NOTIFY_SOCKET: scene.path('x'.repeat(200)) });
  },
);
