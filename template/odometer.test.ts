import assert from 'node:assert/strict';
import { test } from 'node:test';
import { simulate } from 'stm-runtime/nodes';
import app from './app.ts';
import { Distance } from './odometer.ts';

test('the odometer, in C++, has the area under half of the wave', async () => {
  const simulation = await simulate(app, { duration: '2s' });
  const metres = simulation.output('odometer.distance', Distance)?.metres ?? 0;
  assert.ok(Math.abs(metres - 4 / Math.PI) < 0.01, `${metres} m`);
});
