import { dataType, defineNode, parameter } from 'stm-runtime/nodes';
import { Sample } from './nodes.ts';

export const Distance = dataType('Distance', { metres: 'f64' });

/** It has no `create`, so odometer.cpp implements it. */
export const Odometer = defineNode({
  name: 'Odometer',
  inputs: { speed: { type: Sample, required: true } },
  outputs: { distance: { type: Distance } },
  parameters: { scale: parameter.json('number', { default: 1 }) },
  passes: { INTEGRATE: {} },
});
