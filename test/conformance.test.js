// One suite for every NVS scheduler end. Each has a domain 1 that does something.
import assert from 'node:assert/strict';
import { fstatSync } from 'node:fs';
import { ALL_DOMAINS } from 'stm-runtime/nvs';
import { ClientMemory } from '../dist/master/control/client-memory.js';
import { ControlListener } from '../dist/master/control/listener.js';
import { planRun } from '../dist/master/plan/planner.js';
import { Instant } from '../dist/os/clock.js';
import { createSharedFile, Mapping } from '../dist/os/memory.js';
import { Board } from '../dist/protocol/board.js';
import { readSchedule } from '../dist/schedule/read.js';
import { buildCatalog } from '../dist/trace/catalog.js';
import { scenario } from './helpers/processes.js';
import { Requester } from './helpers/requester.js';

async function domainScheduler(scene) {
  const process = scene.stm('domains', '--dir', 'rings', '--domain', "1=sh -c 'echo ran; sleep 50'");
  await process.says(/serving/);
  return { process, requester: Requester.inFolder(scene.path('rings')) };
}

/** Stands in for the master only as far as handing a real client its memory. */
async function client(scene, t) {
  const schedules = [
    readSchedule(
      'VERSION 1.0 SCHEDULE 1 HYPEREPOCH{0:[0];} CLIENT(s:a(1)){CORE(0,0){CALL x(2); WUP 1000000(3);}}',
      'a',
    ),
  ];
  const plan = planRun(schedules, buildCatalog(schedules));
  const [boardFd, memory, listener] = [
    createSharedFile(4 * plan.board.words),
    new ClientMemory(1, plan.clients[0].traceBytes),
    new ControlListener(scene.discriminator),
  ];
  const board = new Board(new Mapping(boardFd, fstatSync(boardFd).size).buffer, plan.board);
  t.after(() => listener.close());
  const process = scene.client('a', "on('x', () => console.log('ran'));");
  await new Promise((resolve) => {
    listener.onNewcomer = ({ connection }) => {
      connection.onMessage = resolve;
      connection.send(
        {
          type: 'welcome',
          client: 0,
          board: plan.board,
          plan: plan.clients[0],
          settings: {},
          sentAt: new Instant().readClock(),
        },
        [boardFd, memory.fd],
      );
    };
  });
  const [{ requests, responses }] = memory.channels;
  return {
    process,
    requester: new Requester(requests, responses, () => board.doorbells[plan.clients[0].firstBell].ring()),
  };
}

for (const [name, start] of [
  ['stm domains', domainScheduler],
  ["a client's end", client],
]) {
  scenario(`${name} conforms to NVS 1.0.0`, async (scene, t) => {
    const { process: scheduler, requester } = await start(scene, t);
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
      for (let i = 0; i < 1000; i++)
        assert.ok(requester.send(i % 2 ? caps(1) : { type: 'switchDomain', domainId: 0n }));
      for (let i = 1; i <= 1000; i++) assert.equal((await requester.receive()).sequenceTag, (first + i) >>> 0);
    }
  });
}
