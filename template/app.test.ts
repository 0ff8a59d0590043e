import assert from 'node:assert/strict';
import { test } from 'node:test';
import { simulate } from 'stm-runtime/nodes';
import app from './app.ts';
import { Sample, wheel } from './nodes.ts';

test('around the peak of the wave, the mean is nearly 1', async () => {
  const simulation = await simulate(app, { duration: '1.1s' });
  assert.ok((simulation.output('mean.out', Sample)?.value ?? 0) > 0.95);
});

test('a slow printer costs frames of its own rate, and no sample', async () => {
  const { summary } = await simulate(app, { duration: '1s', passTimes: { 'printer.PRINT': '250ms' } });
  const [fast, slow] = summary.hyperepochs;
  assert.deepEqual([fast.skipped, slow.skipped, summary.connections?.[0].dropped], [0, 2, 0]);
});

test('the motor stops when the sensor hangs', async () => {
  const simulation = await simulate(app, { faults: [{ at: '1s', kind: 'hang', client: 'sensor' }] });
  await simulation.step('1s');
  assert.ok(wheel.speed > 0.9);
  await simulation.step('50ms');
  assert.equal(wheel.speed, 0);
  await simulation.stop();
});
