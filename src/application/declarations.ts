import type { DataType } from '../data/data-type.js';
import type { NodeType } from './node.js';
import type { Provider } from './parameters.js';

export interface HyperepochOptions {
  /** A time such as `'10ms'`, or a rate such as `'30Hz'`. */
  period: string;
  /**
   * CPUs and engines, such as `['CPU0', 'GPU0']`. Where two hyperepochs name one CPU, the faster preempts the slower.
   * Only one in the background can do without.
   */
  resources?: readonly string[];
  /** It has no CPU, and runs at ordinary priority wherever there is room. After a long frame the next begins at once. */
  background?: boolean;
  /** Without these it has one epoch, of its own name and period. `frames` is by default as many as fit. */
  epochs?: Readonly<Record<string, { period?: string; frames?: number }>>;
}

export interface ClientOptions {
  /** When it is lost, the run goes on without it: its passes are left out, and its outputs send nothing. */
  optional?: boolean;
  /** A pass that takes longer than this, such as `'50ms'`, has hung. The client is then killed, and is lost. */
  timeout?: string;
  /** The command that implements its nodes, which then have no `create`. It runs in this module's folder, with no shell. */
  program?: string;
}

export interface ApplicationOptions {
  /** The schedule's ID; 0 by default. */
  id?: number;
  hyperepochs: Readonly<Record<string, HyperepochOptions>>;
  providers?: readonly Provider[];
  /** By the client's name. */
  clients?: Readonly<Record<string, ClientOptions>>;
  /** For several machines: the clients of each SoC. Resources are then written as `front.CPU0`. */
  socs?: Readonly<Record<string, readonly string[]>>;
  /** The time to plan for a dependency between two SoCs, such as `'500us'`. */
  linkLatency?: string;
}

export interface InstanceOptions<Pass extends PropertyKey = string> {
  client: string;
  /** `hyperepoch.epoch`, or a hyperepoch that has one epoch. */
  epoch: string;
  /** A time for each pass. Those of SETUP and TEARDOWN default to 50 us. */
  budgets: Readonly<Record<Exclude<Pass, 'SETUP' | 'TEARDOWN'>, string>> & {
    readonly SETUP?: string;
    readonly TEARDOWN?: string;
  };
  /** Plain JSON values, by key. */
  parameters?: Readonly<Record<string, unknown>>;
  /** Keeps its passes on this one of its hyperepoch's CPUs. */
  cpu?: string;
}

export interface ConnectionOptions {
  /** A `queue` (the default) gives each value once, in order. A `mailbox` gives the latest, again if there is no newer. */
  kind?: 'queue' | 'mailbox';
  /** How many values a queue between epochs holds; by default enough for the two rates. When it is full the new value is dropped and counted. */
  depth?: number;
  /** Inside an epoch: the consumer does not wait for the producer, and gets the frame before. This closes a loop. */
  indirect?: boolean;
  /** A value whose `ageNs()` is above this time, such as `'100ms'`, is not given to the input, and is counted. */
  maxAge?: string;
}

export interface ChainOptions {
  /** The longest that it may take, such as `'40ms'`. The compiler refuses a plan that cannot keep it, and a run counts misses. */
  within?: string;
}

declare const carries: unique symbol;

/** One port of one instance, to be connected. */
export interface PortHandle<Side extends 'input' | 'output', T extends DataType> {
  readonly side: Side;
  /** `instance.port`, or `instance.port[0]`. */
  readonly id: string;
  /** Both taken and given, so that neither a wider nor a narrower type is accepted in its place. */
  readonly [carries]?: (type: T) => T;
}

export interface Port {
  side: 'input' | 'output';
  id: string;
  instance: Instance;
  type: DataType;
  required: boolean;
}

export interface Instance extends InstanceOptions {
  name: string;
  type: NodeType;
  bridge?: Bridge;
}

/** Of an instance that stands for the world outside. Its type's own `create` does nothing, and it is never replayed. */
export interface Bridge {
  /** What a real run creates. */
  create: NodeType['create'];
  /** Throws if a real run cannot have it. */
  prepare(): void;
  /** The topic of each of its ports, by the port's name. */
  topics: Map<string, { name: string; takesLatest: boolean }>;
}

export interface Connection extends ConnectionOptions {
  from: Port;
  to: Port;
}

export interface DeclaredChain extends ChainOptions {
  name: string;
  instances: Instance[];
}

export interface Declarations extends ApplicationOptions {
  name: string;
  instances: Instance[];
  ports: Port[];
  connections: Connection[];
  chains?: DeclaredChain[];
  /** Of options that are not known, and so do nothing. */
  warnings: string[];
  /** Of the module that has made the application. */
  folder?: string;
}

/** Each epoch as `hyperepoch.epoch`, under every name that it may be given by. */
export function epochIds({ hyperepochs }: ApplicationOptions): Map<string, string> {
  return new Map(
    Object.entries(hyperepochs).flatMap(([name, { epochs = { [name]: {} } }]) => {
      const ids = Object.keys(epochs).map((epoch) => `${name}.${epoch}`);
      return [...(ids.length === 1 ? [[name, ids[0]] as const] : []), ...ids.map((id) => [id, id] as const)];
    }),
  );
}

export function isInOneEpoch({ from, to }: Connection, epochs: ReadonlyMap<string, string>): boolean {
  return epochs.get(from.instance.epoch) === epochs.get(to.instance.epoch);
}

/** In the order of their declaration. */
export function portsOf({ ports }: Declarations, { name }: Instance, side: Port['side']): Port[] {
  return ports.filter((port) => port.instance.name === name && port.side === side);
}

/** The places of a client's instances among all. */
export function instancesOf({ instances }: Declarations, client: string): number[] {
  return instances.flatMap((instance, index) => (instance.client === client ? index : []));
}

/** Without its instance's. */
export function portName({ id, instance }: Port): string {
  return id.slice(instance.name.length + 1);
}
