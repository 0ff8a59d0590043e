/**
 * Typed nodes, and applications that connect them across processes without a copy.
 *
 *     const Count = dataType('Count', { value: 'i32' });
 *     const Counter = defineNode({ name: 'Counter', outputs: { out: { type: Count } }, passes: { COUNT: {} },
 *       create: ({ outputs }) => ({ COUNT(info) { outputs.out.data.value = info.epochIterations; } }) });
 *     const app = new Application('Demo', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
 *     app.add('counter', Counter, { client: 'source', epoch: 'main', budgets: { COUNT: '100us' } });
 *     export default app;   // stm run app.ts
 *
 * @module
 */
import { letWorkersLoadTypeScript } from '../base/typescript.js';

letWorkersLoadTypeScript();

export type {
  ApplicationOptions,
  ChainOptions,
  ConnectionOptions,
  InstanceOptions,
  PortHandle,
} from '../application/declarations.js';
export { defineNode, type NodeType } from '../application/node.js';
export { type Parameter, type ProvidedType, type Provider, parameter } from '../application/parameters.js';
export { copyData } from '../data/copy-data.js';
export { type Data, type DataType, dataType, type List } from '../data/data-type.js';
export type { Input, Output } from '../ports/ends.js';
export type { PassInfo } from '../protocol/api.js';
export type { Fault, Simulation, SimulationOptions } from '../simulation/api.js';
export { Application, type InstanceHandle } from './application.js';
export { type LoneNode, NodeFactory } from './factory.js';
export { simulate } from './simulate.js';
