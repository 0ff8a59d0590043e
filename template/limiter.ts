import { defineNode, parameter } from 'stm-runtime/nodes';
import { Sample } from './nodes.ts';

/** It has no `create`, so limiter.c implements it. */
export const Limiter = defineNode({
  name: 'Limiter',
  inputs: { in: { type: Sample, required: true } },
  outputs: { out: { type: Sample } },
  parameters: { most: parameter.json('number', { default: 0.5 }) },
  passes: { LIMIT: {} },
});
