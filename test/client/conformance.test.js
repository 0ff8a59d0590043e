// One suite for every NVS scheduler end. Each has a domain 1 that does something.
import assert from 'node:assert/strict';
import { ALL_DOMAINS } from 'stm-runtime/nvs';
import { conformance } from '../helpers/languages.js';
import { PlayedMaster } from '../helpers/played-master.js';
import { scenario } from '../helpers/processes.js';
import { Requester } from '../helpers/requester.js';

async function domainScheduler(scene) {
  const process = scene.stm('domains', '--dir', 'rings', '--domain', "1=sh -c 'echo ran; sleep 50'");
  await process.says(/serving/);
  return { process, requester: Requester.inFolder(scene.path('rings')) };
}

async function client(scene, t, command) {
  const master = new PlayedMaster(scene, t);
  const process = scene.start(command('a', 'x=say:ran'));
  await master.awaitReady();
  const [{ requests, responses }] = master.memory.channels;
  return { process, requester: new Requester(requests, responses, () => master.bell.ring()) };
}

scenario('stm domains conforms to NVS 1.0.0', async (scene) => assertConforms(await domainScheduler(scene)));
conformance("a client's end conforms to NVS 1.0.0", async (scene, { command }, t) =>
  assertConforms(await client(scene, t, command)),
);

async function assertConforms({ process: scheduler, requester }) {
  /** The payload, as bytes, after checking the header. */
  const ask = async (type, request, change) => {
    const before = process.hrtime.bigint();
    requester.send(request, change);
    const { sequenceTag, timestampNs } = await requester.receive();
    assert.deepEqual([requester.message.bytes[0], sequenceTag], [type, requester.tag]);
    assert.ok(before <= timestampNs && timestampNs <= process.hrtime.bigint());
    return Buffer.from(requester.message.bytes)
      .toString('hex', 16)
      .replace(/(00)+$/, '');
  };
  const caps = (major) => ({ type: 'getCapsInfo', version: { major, minor: 7, patch: 7 } });
  assert.equal(await ask(1, caps(1)), '01000001');
  assert.equal(await ask(1, caps(2)), '01');
  for (const type of [0, 3, 255]) assert.equal(await ask(0, caps(1), (bytes) => bytes.fill(type, 0, 1)), '01');
  for (const domainId of [9n, 2n ** 32n + 1n, ALL_DOMAINS - 1n])
    assert.equal(await ask(2, { type: 'switchDomain', domainId }), '01');
  assert.doesNotMatch(scheduler.stdout, /ran/);
  for (const domainId of [1n, 1n, 0n, ALL_DOMAINS])
    assert.match(await ask(2, { type: 'switchDomain', domainId }), /^0{16}[\da-f]{2,10}$/);
  await scheduler.says(/^ran/m);

  for (let round = 0; round < 3; round++) {
    const first = requester.tag;
    for (let i = 0; i < 1000; i++) assert.ok(requester.send(i % 2 ? caps(1) : { type: 'switchDomain', domainId: 0n }));
    for (let i = 1; i <= 1000; i++) assert.equal((await requester.receive()).sequenceTag, (first + i) >>> 0);
  }
}
