import assert from 'node:assert/strict';
import { test } from 'node:test';
import { simulate } from 'stm-runtime/nodes';
import app from './app.ts';
import { Sample } from './nodes.ts';

test('the peak finder, in Python, misses no sample', async () => {
  const simulation = await simulate(app, { duration: '2s' });
  assert.equal(simulation.output('peak.highest', Sample)?.value, 1);
});
