import { defineNode } from 'stm-runtime/nodes';
import { Sample } from './nodes.ts';

/** It has no `create`, so peak.py implements it. */
export const Peak = defineNode({
  name: 'Peak',
  inputs: { samples: { type: Sample, required: true } },
  outputs: { highest: { type: Sample } },
  passes: { COMPARE: {} },
});
