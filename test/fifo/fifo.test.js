import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createSharedMemory, Fifo, RecordFifo } from 'stm-runtime/fifo';
import { scenario } from '../helpers/processes.js';
import { test } from '../helpers/suites.js';

const BAD = { code: 'STM_ERROR_BAD_PARAMETER' };
const joined = (spans) => spans.flatMap((span) => [...span]);

function nearWrap(fifo, before) {
  const header = new Int32Array(fifo.memory.buffer);
  header[0] = header[16] = -before;
  return fifo;
}

function fill(spans, values) {
  assert.ok(spans.length <= 2);
  let count = 0;
  for (const span of spans) for (let i = 0; i < span.length; i++) span[i] = values[count++];
  return count;
}

test('the capacity is a power of two, and all of it is usable', () => {
  const fifo = new Fifo(100);
  assert.equal(fifo.in(new Uint8Array(200)), 128);
  assert.deepEqual([fifo.capacity, fifo.isFull, fifo.put(1)], [128, true, false]);
  fifo.reset();
  assert.ok(fifo.isEmpty);
  assert.throws(() => new Fifo(new ArrayBuffer(128 + 100)), BAD);
  assert.throws(() => new Fifo(0), BAD);
  assert.throws(() => fifo.finishOut(1), BAD);
  assert.throws(() => fifo.finishIn(129), BAD);
});

test('elements can be other numbers than bytes', () => {
  const fifo = new Fifo(new ArrayBuffer(Fifo.bytesFor(3, Float64Array)), Float64Array);
  assert.equal(fifo.in(Float64Array.of(0.5, -1, 2, 3, 4)), 4);
  assert.deepEqual([fifo.get(), fifo.peek()], [0.5, -1]);
});

test('a Fifo behaves like an array, through the wrap of its counters', () => {
  const operation = fc.tuple(
    fc.constantFrom('put', 'get', 'skip', 'in', 'out', 'outPeek', 'prepareIn', 'prepareOut', 'resetOut'),
    fc.uint8Array({ maxLength: 700, size: 'max' }),
  );
  const property = fc.property(
    fc.nat(2000),
    fc.array(operation, { maxLength: 60, size: 'max' }),
    (before, operations) => {
      const fifo = nearWrap(new Fifo(512), before);
      const model = [];
      for (const [name, data] of operations) {
        const [fits, has] = [Math.min(data.length, 512 - model.length), Math.min(data.length, model.length)];
        const target = new Uint8Array(data.length);
        if (name === 'put') assert.equal(fifo.put(7), model.length < 512 && model.push(7) > 0);
        else if (name === 'get') assert.deepEqual([fifo.peek(), fifo.get()], [model[0], model.shift()]);
        else if (name === 'skip') assert.equal(fifo.skip(), model.shift() !== undefined);
        else if (name === 'in') assert.equal(fifo.in(data), fits);
        else if (name === 'prepareIn') fifo.finishIn(fill(fifo.prepareIn(data.length), data));
        else if (name === 'out') assert.deepEqual([...target.subarray(0, fifo.out(target))], model.splice(0, has));
        else if (name === 'outPeek')
          assert.deepEqual([...target.subarray(0, fifo.outPeek(target))], model.slice(0, has));
        else if (name === 'prepareOut') assert.deepEqual(joined(fifo.prepareOut(data.length)), model.splice(0, has));
        else model.length = fifo.resetOut() ?? 0;
        if (name === 'in' || name === 'prepareIn') model.push(...data.subarray(0, fits));
        if (name === 'prepareOut') fifo.finishOut(has);
        assert.deepEqual([fifo.length, fifo.free], [model.length, 512 - model.length]);
      }
    },
  );
  fc.assert(property, { seed: 2 });
});

test('records go in whole or not at all', () => {
  const operation = fc.tuple(
    fc.constantFrom('in', 'prepareIn', 'out', 'prepareOut'),
    fc.uint8Array({ maxLength: 50, size: 'max' }),
  );
  const property = fc.property(
    fc.constantFrom(1, 2, 4),
    fc.nat(300),
    fc.array(operation, { maxLength: 80, size: 'max' }),
    (prefixBytes, before, operations) => {
      const fifo = nearWrap(new RecordFifo(128, { prefixBytes }), before);
      const model = [];
      for (const [name, data] of operations) {
        const fits = [...model, data].reduce((bytes, record) => bytes + prefixBytes + record.length, 0) <= 128;
        assert.equal(fifo.peekLength(), model[0]?.length);
        if (name === 'in') {
          assert.equal(fifo.in(data), fits);
        } else if (name === 'prepareIn') {
          const spans = fifo.prepareIn(data.length);
          assert.equal(spans !== undefined, fits);
          if (spans) fifo.finishIn(fill(spans, data));
        } else if (name === 'out') {
          const target = new Uint8Array(data.length);
          const count = fifo.out(target);
          assert.deepEqual(
            count === undefined ? undefined : [...target.subarray(0, count)],
            model.shift()?.slice(0, data.length),
          );
        } else {
          const spans = fifo.prepareOut();
          assert.deepEqual(spans && joined(spans), model.shift());
          fifo.finishOut();
        }
        if (fits && /in$/i.test(name)) model.push([...data]);
      }
    },
  );
  fc.assert(property, { seed: 3 });
  assert.throws(() => new RecordFifo(1024, { prefixBytes: 1 }).in(new Uint8Array(256)), BAD);
});

test('a lock that is never given back times out', () => {
  const fifo = new Fifo(8);
  assert.throws(() => fifo.withReaderLock(() => fifo.withReaderLock(() => {}, 5)), { code: 'STM_ERROR_TIMEOUT' });
  assert.equal(
    fifo.withReaderLock(() => 3),
    3,
  );
});

scenario('two writers and two readers in four processes lose and repeat nothing', async (scene) => {
  createSharedMemory(scene.path('fifo'), RecordFifo.bytesFor(4096)).close();
  const start = (body) =>
    scene.node(`
      import { openSharedMemory, RecordFifo } from 'stm-runtime/fifo';
      const fifo = new RecordFifo(openSharedMemory('fifo').buffer);
      const record = new Int32Array(2), bytes = new Uint8Array(record.buffer);
      const retry = (action) => { while (!action()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.1); };
      ${body}`);
  const writers = [0, 1].map((w) =>
    start(
      `for (let i = 0; i < 20000; i++) { record.set([2 * i + ${w}, ~(2 * i + ${w})]); retry(() => fifo.withWriterLock(() => fifo.in(bytes))); }`,
    ),
  );
  const readers = [0, 1].map(() =>
    start(
      'console.log(JSON.stringify(Array.from({ length: 20000 }, () => { retry(() => fifo.withReaderLock(() => fifo.out(bytes))); return record[0] === ~record[1] ? record[0] : -1; })))',
    ),
  );
  await Promise.all([...writers, ...readers].map((each) => each.exits()));
  const all = readers.flatMap(({ stdout }) => JSON.parse(stdout)).sort((a, b) => a - b);
  assert.deepEqual(
    all,
    Array.from({ length: 40000 }, (_, i) => i),
  );
});
