import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ALL_DOMAINS, Message, Observer, Reader, Ring, Sender } from 'stm-runtime/nvs';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

const hex = (message) => Buffer.from(message.bytes).toString('hex');
const padded = (text) => text.replaceAll(' ', '').padEnd(128, '0');
const tagged = (sequenceTag) => new Message().setRequest({ type: 'switchDomain', sequenceTag, domainId: 1n });

test('every message is byte-exact, and reads back', () => {
  const header = { sequenceTag: 0x81020304, timestampNs: 0x1122334455667788n };
  const head = '04030281 8877665544332211';
  const version = { major: 1, minor: 2, patch: 3 };
  const message = new Message();
  for (const [side, content, bytes] of [
    ['Request', { type: 'getCapsInfo', version }, `01000000 ${head} 010203`],
    ['Request', { type: 'switchDomain', domainId: ALL_DOMAINS }, `02000000 ${head} ffffffffffffffff`],
    [
      'Response',
      { type: 'switchDomain', status: 1, switchNs: 0x0102030405n },
      `02000000 ${head} 0100000000000000 0504030201`,
    ],
    ['Response', { type: 'getCapsInfo', version, compatible: true }, `01000000 ${head} 01020301`],
    ['Response', { type: 'error', errorCode: 1 }, `00000000 ${head} 01`],
  ]) {
    assert.equal(hex(message[`set${side}`]({ ...header, ...content })), padded(bytes));
    assert.deepEqual(message[`get${side}`](), { ...header, ...content });
  }
  assert.throws(() => tagged(2 ** 32), { code: 'STM_ERROR_BAD_PARAMETER' });
});

test('the default timestamp is CLOCK_MONOTONIC', () => {
  const before = process.hrtime.bigint();
  const { timestampNs } = tagged(1).getRequest();
  assert.ok(before <= timestampNs && timestampNs <= process.hrtime.bigint());
});

scenario('new rings, flow control and drops are as the protocol has them', async (scene) => {
  const [request, response] = ['request', 'response'].map((kind) => Ring.create(scene.path(kind), kind));
  assert.deepEqual(readFileSync(scene.path('request')), Buffer.alloc(65536));
  assert.deepEqual(readFileSync(scene.path('response')), Buffer.alloc(65536).fill(0xff, 0, 4));
  for (const [ring, accepted] of [
    [request, 1021],
    [response, 1030],
  ]) {
    const sender = new Sender(ring);
    assert.equal(Array.from({ length: 1030 }, (_, i) => sender.send(tagged(i))).filter(Boolean).length, accepted);
  }
  assert.equal(readFileSync(scene.path('request')).toString('hex', 64, 80), 'fd030000000000000900000000000000');
  assert.equal(readFileSync(scene.path('response')).toString('hex', 64, 80), '08000000010000000000000000000000');
  const reader = new Reader(response);
  assert.equal(readFileSync(scene.path('response')).readUInt32LE(0), 8);
  reader.close();
  assert.equal(readFileSync(scene.path('response')).readUInt32LE(0), 0xffffffff);
  assert.throws(() => Ring.create(scene.path('request'), 'request'), /already exists/);
  assert.throws(() => new Sender(Ring.open(scene.path('request'), { readOnly: true })), {
    code: 'STM_ERROR_INVALID_STATE',
  });
});

test('reader and observer follow a model, through the wrap of the revolutions', () => {
  const steps = fc.array(fc.constantFrom('send', 'send', 'read', 'observe', 'reattach'), {
    maxLength: 200,
    size: 'max',
  });
  const property = fc.property(
    fc.integer({ min: 2, max: 7 }),
    fc.nat(3),
    steps,
    (entries, revolutionsLeft, actions) => {
      const buffer = new ArrayBuffer(128 + 64 * entries);
      new Int32Array(buffer)[17] = -revolutionsLeft;
      const ring = new Ring(buffer);
      const [reader, observer, message] = [new Reader(ring), new Observer(ring), new Message()];
      let [sender, sent, read, seen, lost, dropped] = [new Sender(ring), 0, 0, 0, 0, 0n];
      for (const action of actions) {
        if (action === 'reattach') sender = new Sender(ring);
        if (action === 'send') {
          const hasRoom = sent - read < entries - 1;
          assert.equal(sender.send(tagged(sent)), hasRoom);
          if (hasRoom) sent++;
          else dropped++;
        } else if (action === 'read') {
          assert.equal(reader.receive(message), read < sent);
          if (read < sent) assert.equal(message.getRequest().sequenceTag, read++);
        } else if (action === 'observe') {
          const result = observer.receive(message);
          assert.equal(result, sent === seen ? 'empty' : sent - seen >= entries ? 'overrun' : 'message');
          if (result === 'message') assert.equal(message.getRequest().sequenceTag, seen++);
          if (result === 'overrun') [lost, seen] = [lost + sent - seen, sent];
        }
      }
      assert.deepEqual([ring.dropped, observer.lost], [dropped, lost]);
    },
  );
  fc.assert(property, { seed: 4, numRuns: 300 });
});

long(scenario)(
  'a C program exchanges a million messages each way, and an observer sees none torn',
  { skip: needs.tool('cc') },
  async (scene) => {
    const count = 1_000_000;
    await scene.start(['cc', '-O2', '-o', 'peer', join(ROOT, 'test/fixtures/nvs-peer.c')]).exits();
    const [ours, theirs] = [Ring.create(scene.path('ours'), 'request'), Ring.create(scene.path('theirs'), 'response')];
    const [sender, reader, observer] = [
      new Sender(ours),
      new Reader(theirs),
      new Observer(Ring.open(scene.path('theirs'), { readOnly: true })),
    ];
    const peer = scene.start(['./peer', 'theirs', 'ours', count]);
    await peer.says(/attached/);
    const message = new Message();
    const words = new Int32Array(message.bytes.buffer);
    const holds = (n) => words.every((word, i) => word === ((Math.imul(n, 2654435761) + i) | 0));
    let [sent, received, observed] = [0, 0, 0];
    for (const deadline = Date.now() + 50_000; (sent < count || received < count) && Date.now() < deadline; ) {
      for (; sent < count && sender.hasRoom; sent++) {
        for (let i = 0; i < 16; i++) words[i] = Math.imul(sent, 2654435761) + i;
        sender.send(message);
      }
      while (observer.receive(message) === 'message') assert.ok(holds(observed++ + observer.lost));
      while (reader.receive(message)) assert.ok(holds(received++));
    }
    await peer.exits(0, /received 1000000/);
    assert.deepEqual([received, ours.dropped, theirs.dropped], [count, 0n, 0n]);
    assert.ok(observed > 0);
  },
);
