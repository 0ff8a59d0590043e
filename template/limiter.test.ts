import assert from 'node:assert/strict';
import { test } from 'node:test';
import { simulate } from 'stm-runtime/nodes';
import app from './app.ts';
import { Sample } from './nodes.ts';

test('the limiter, in C, cuts off the peak of the wave', async () => {
  const simulation = await simulate(app, { duration: '1s', parameters: { limiter: { most: 0.25 } } });
  assert.equal(simulation.output('limiter.out', Sample)?.value, 0.25);
});
