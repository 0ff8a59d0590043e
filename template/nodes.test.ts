import assert from 'node:assert/strict';
import { test } from 'node:test';
import { NodeFactory } from 'stm-runtime/nodes';
import { Mean, Wave } from './nodes.ts';

test('the wave peaks after a quarter of its period', async () => {
  const wave = new NodeFactory().create(Wave, { parameters: { hertz: 1 } });
  await wave.runFrame({ releaseNs: 250e6 });
  assert.deepEqual(wave.outputs.out.data, { value: 1 });
});

test('the mean is sent only when a sample has come', async () => {
  const mean = new NodeFactory().create(Mean);
  await mean.runFrame();
  assert.equal(mean.outputs.out.wasSent, false);

  mean.inputs.in.data.value = 3;
  mean.inputs.in.hasData = true;
  await mean.runFrame();
  assert.deepEqual([mean.outputs.out.wasSent, mean.outputs.out.data], [true, { value: 3 }]);
});
