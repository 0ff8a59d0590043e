// The nodes that have no `create`, and so are implemented by their client's program.
import { groupBy, unique } from '../base/collections.js';
import { splitWords } from '../base/command-line.js';
import { messageOf } from '../base/errors.js';
import { isOfKind } from '../base/parameter-values.js';
import { signatureOf } from '../data/data-type.js';
import { Layout } from '../data/layout.js';
import type { ProgramNode, ProgramPort } from '../schedule/application/program-nodes.js';
import { type Declarations, epochIds, type Instance } from './declarations.js';
import { mapPorts, type NodeType, type Ports, passesOf } from './node.js';
import { prepareParameters } from './parameters.js';

export function needsProgram({ type }: Pick<Instance, 'type'>): boolean {
  return type.create === undefined;
}

/** All that generated code depends on, as pairs such as `input goal` and `Speed {speed: f64}`. */
export function membersOf(type: NodeType): [string, string][] {
  const portsOf = (side: string, ports: Ports = {}): [string, string][] =>
    Object.entries(ports).map(([name, { type: data, count }]) => [
      `${side} ${name}`,
      `${count === undefined ? '' : `${count} of `}${signatureOf(data)}`,
    ]);
  return [
    ...portsOf('input', type.inputs),
    ...portsOf('output', type.outputs),
    ...Object.entries(type.parameters ?? {}).map(([name, { json }]): [string, string] => [
      `parameter ${name}`,
      `${json?.live ? 'live ' : ''}${json?.kind}`,
    ]),
    ...passesOf(type).map(({ name }): [string, string] => [`pass ${name}`, '']),
  ];
}

/** `placeOf` says where a port is in shared memory. */
export function describeNode(
  declarations: Declarations,
  instance: Instance,
  placeOf: (side: 'input' | 'output', id: string) => Pick<ProgramPort, 'pool' | 'connections'>,
): ProgramNode {
  const { name, client, type, epoch } = instance;
  const describePorts = (side: 'input' | 'output', ports: Ports = {}): ProgramPort[] =>
    Object.entries(
      mapPorts(ports, (port, { type: data }) => ({ id: `${name}.${port}`, bytes: Layout.of(data).bytes })),
    ).flatMap(([declared, own]) => [own].flat().map((port) => ({ ...port, declared, ...placeOf(side, port.id) })));
  const values = valuesOf(instance);
  return {
    name,
    client,
    type: type.name,
    hyperepoch: epochIds(declarations).get(epoch)?.split('.')[0] ?? '',
    index: declarations.instances.findIndex((each) => each.name === name),
    members: membersOf(type),
    inputs: describePorts('input', type.inputs),
    outputs: describePorts('output', type.outputs),
    parameters: Object.entries(type.parameters ?? {}).flatMap(([own, { json }]) =>
      json
        ? { name: own, kind: json.kind, values: [values[own]].flat() as number[], ...(json.live && { live: true }) }
        : [],
    ),
    passes: passesOf(type).map((pass) => ({ name: pass.name, isSubmitted: pass.on !== 'CPU' })),
  };
}

function valuesOf({ name, type, parameters }: Instance, problems: string[] = []): Record<string, unknown> {
  return prepareParameters(name, type.parameters ?? {}, { parameters }, problems)();
}

export function programProblems(declarations: Declarations): string[] {
  const { instances, clients = {} } = declarations;
  return [
    ...[...groupBy(instances, ({ client }) => client)].flatMap(([client, all]) =>
      clientProblem(client, all, Object.hasOwn(clients, client) ? clients[client]?.program : undefined),
    ),
    ...programTypeProblems(declarations),
    ...instances.filter(needsProgram).flatMap(parameterProblems),
  ];
}

/** Those that keep code from being generated. */
export function programTypeProblems({ instances }: Declarations): string[] {
  return [...groupBy(instances.filter(needsProgram), ({ type }) => type.name)].flatMap(([name, same]) => {
    if (typeof name !== 'string' || name === '') return `the node type of ${same[0].name} needs a name`;
    if (unique(same.map(({ type }) => JSON.stringify(membersOf(type)))).length > 1)
      return `two different node types without create are named ${name}, and a program finds them by name`;
    return Object.entries(same[0].type.parameters ?? {})
      .filter(([, { provided }]) => provided)
      .map(([key]) => `parameter ${key} of ${name} is provided, but a node in a program takes only JSON ones`);
  });
}

function clientProblem(client: string, instances: Instance[], program: unknown): string[] {
  const [inProgram, inModule] = [instances.find(needsProgram), instances.find((each) => !needsProgram(each))];
  if (inModule && (inProgram || program !== undefined)) {
    const why = inProgram ? `${inProgram.name}, which has no create` : 'a program';
    return [
      `client ${client} has ${why}, and also ${inModule.name}, which is written in TypeScript (a client is one process: give ${inModule.name} another, or take its create away)`,
    ];
  }
  try {
    if (program === undefined || (typeof program === 'string' && splitWords(program).length > 0)) return [];
    return [`clients: the program of ${client} must be a command in one string, such as 'python3 eye.py'`];
  } catch (error) {
    return [`clients: in the program of ${client}, ${messageOf(error)}`];
  }
}

/** What is wrong for any node is told elsewhere. */
export function parameterProblems(instance: Instance): string[] {
  const declared = Object.entries(instance.type.parameters ?? {});
  if (declared.some(([, { provided }]) => provided)) return [];
  const others: string[] = [];
  const values = valuesOf(instance, others);
  return (others.length > 0 ? [] : declared).flatMap(([name, { json }]) => {
    const what = `parameter ${name} of ${instance.name}`;
    if (json && !isOfKind(json.kind, values[name]))
      return `convert of ${what} must give a value of kind ${json.kind}, since the node is in a program`;
    return [values[name]].flat().some((value) => String(value).includes('\0'))
      ? `${what} has a zero character, which a program cannot be given`
      : [];
  });
}
