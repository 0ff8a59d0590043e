import { badParameter } from '../base/errors.js';
import { suggest } from '../base/words.js';
import type { DataType } from '../data/data-type.js';
import type { Input, Output } from '../ports/ends.js';
import type { PassInfo } from '../protocol/api.js';
import type { Parameter } from './parameters.js';

export interface PortDeclaration {
  readonly type: DataType;
  /** Makes it an array of this many ports. */
  readonly count?: number;
  /** For an input: it must be connected. */
  readonly required?: boolean;
}

export interface PassDeclaration {
  /** The CPU by default. A pass on an accelerator is a job on a stream, and may be asynchronous. */
  readonly on?: 'CPU' | 'GPU' | 'DLA' | 'VPU';
  /** The passes that it depends on. By default, the one declared before it. */
  readonly after?: readonly string[];
}

export type Ports = Readonly<Record<string, PortDeclaration>>;
export type Passes = Readonly<Record<string, PassDeclaration>>;
export type Parameters = Readonly<Record<string, Parameter>>;

export type Each<Port extends PortDeclaration, One> = Port extends { count: number } ? readonly One[] : One;

export interface NodeContext<I extends Ports, O extends Ports, P extends Parameters> {
  /** The instance's name. */
  readonly name: string;
  /** True for a spare instance of a type with `warmUp`, which must leave devices alone. */
  readonly isWarmUp?: boolean;
  readonly inputs: { readonly [Key in keyof I]: Each<I[Key], Input<I[Key]['type']>> };
  readonly outputs: { readonly [Key in keyof O]: Each<O[Key], Output<O[Key]['type']>> };
  readonly parameters: { readonly [Key in keyof P]: P[Key] extends Parameter<infer T> ? T : never };
  /** `cleanUp` is awaited when the run ends, however it does. Those of a client are called one by one, the last first. */
  onStop(cleanUp: () => unknown): void;
  /**
   * `callback` is called once when `after`, such as `'50ms'`, has gone by since this node's last frame ended, whatever
   * the cause. The next frame arms it again. It is outside any frame, so it must leave the ports alone.
   */
  onStall(after: string, callback: () => unknown): void;
  /** Ends the whole run cleanly, at a frame boundary. */
  exitScheduler(): void;
}

export type Pass = (info: PassInfo) => unknown;

type PassFunctions<S extends Passes> = { [Key in keyof S]: Pass } & { SETUP?: Pass; TEARDOWN?: Pass };

interface NodeDeclaration<I extends Ports, O extends Ports, P extends Parameters, S extends Passes> {
  readonly name: string;
  readonly inputs?: I;
  readonly outputs?: O;
  readonly parameters?: P;
  /** In their order. SETUP, which takes the inputs, comes before them, and TEARDOWN, which sends the outputs, after. */
  readonly passes: S;
  /** Before the first release, spare instances run the passes on private ports, so that V8 compiles them then. */
  readonly warmUp?: boolean;
  /** Makes one instance: a function for each pass, which share its state. SETUP and TEARDOWN may have one too. It may be async. */
  create?(context: NodeContext<I, O, P>): PassFunctions<S> | PromiseLike<PassFunctions<S>>;
}

export interface NodeType<
  I extends Ports = Ports,
  O extends Ports = Ports,
  P extends Parameters = Parameters,
  S extends Passes = Passes,
> extends NodeDeclaration<I, O, P, S> {
  /** Absent at run time from a type that was defined without it. */
  create(context: NodeContext<I, O, P>): PassFunctions<S> | PromiseLike<PassFunctions<S>>;
}

export type None = Record<never, never>;

export function isPlainName(name: unknown): boolean {
  return typeof name === 'string' && /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(name);
}

/**
 * A type without `create` is implemented by its client's `program`, in C, C++ or Python.
 * @throws `STM_ERROR_BAD_PARAMETER` for a bad name, a port without a data type, or an unknown pass in `after`.
 */
export function defineNode<
  const S extends Passes,
  const I extends Ports = None,
  const O extends Ports = None,
  P extends Parameters = None,
>(type: NodeDeclaration<I, O, P, S>): NodeType<I, O, P, S> {
  const refuse = (problem: string): never => {
    throw badParameter(`node type ${type.name}: ${problem}`);
  };
  if (typeof type.passes !== 'object' || type.passes === null) refuse('it needs passes');
  if (type.create !== undefined && typeof type.create !== 'function')
    refuse('create must be a function, or be left out for a node in a program');
  for (const [name, port] of [type.inputs, type.outputs].flatMap((ports) =>
    Object.entries<PortDeclaration>(ports ?? {}),
  )) {
    if (!isPlainName(name) || !port?.type?.fields)
      refuse(`port ${name} needs a plain name, and a type that dataType() made`);
    if (port.count !== undefined && !(Number.isInteger(port.count) && port.count > 0))
      refuse(`the count of port ${name} must be 1 or more`);
  }
  const names = Object.keys(type.passes);
  for (const [name, { on = 'CPU', after = [] }] of Object.entries(type.passes)) {
    if (!isPlainName(name) || !['CPU', 'GPU', 'DLA', 'VPU'].includes(on))
      refuse(`pass ${name} needs a plain name, and runs on CPU, GPU, DLA or VPU`);
    if (isFixed(name) && (on !== 'CPU' || after.length > 0)) refuse(`${name} has its fixed place, on the CPU`);
    for (const other of after)
      if (other !== 'SETUP' && !names.includes(other))
        refuse(`pass ${name} comes after ${other}, which is no pass${suggest(other, names)}`);
  }
  return type as NodeType<I, O, P, S>;
}

function isFixed(pass: string): boolean {
  return pass === 'SETUP' || pass === 'TEARDOWN';
}

/** All passes, SETUP and TEARDOWN among them, each with what it depends on. */
export function passesOf(type: NodeType): ({ name: string } & Required<PassDeclaration>)[] {
  const own = Object.entries(type.passes).filter(([name]) => !isFixed(name));
  const middle = own.map(([name, { on = 'CPU', after }], i) => ({
    name,
    on,
    after: after?.length ? after : [after || i === 0 ? 'SETUP' : own[i - 1][0]],
  }));
  const lasts = ['SETUP', ...own.map(([name]) => name)].filter(
    (name) => !middle.some(({ after }) => after.includes(name)),
  );
  return [{ name: 'SETUP', on: 'CPU', after: [] }, ...middle, { name: 'TEARDOWN', on: 'CPU', after: lasts }];
}

/** Makes something for each port, in an array where the port is one. */
export function mapPorts<T>(
  ports: Ports | undefined,
  make: (name: string, port: PortDeclaration) => T,
): Record<string, T | T[]> {
  return Object.fromEntries(
    Object.entries(ports ?? {}).map(([name, port]) => [
      name,
      port.count === undefined
        ? make(name, port)
        : Array.from({ length: port.count }, (_, i) => make(`${name}[${i}]`, port)),
    ]),
  );
}
