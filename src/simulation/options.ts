// Checks the options of `simulate`, and compiles the application for it.

import { type Declarations, type Instance, portName, portsOf } from '../application/declarations.js';
import { mapPorts, type NodeType, passesOf } from '../application/node.js';
import { prepareParameters } from '../application/parameters.js';
import { needsProgram, parameterProblems } from '../application/program-nodes.js';
import { readApplication } from '../application/read-application.js';
import { DECLARE, type Declared } from '../application/symbols.js';
import { unique } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { badParameter, InputError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { compile } from '../compiler/compile.js';
import { signatureOf } from '../data/data-type.js';
import { OVERRUN_POLICIES } from '../master/pacer/policy.js';
import type { Fault, Simulation, SimulationOptions } from './api.js';
import { checkFault } from './faults.js';
import { changesOf } from './parameters.js';
import { SimulatedRun } from './run.js';
import type { PassTime } from './simulator.js';

const KEYS = [
  'duration',
  'parameters',
  'providers',
  'replace',
  'passTimes',
  'faults',
  'parameterChanges',
  'overrunPolicy',
  'onOutput',
  'trace',
  'timeout',
];

export async function simulateWith(application: Declared, options: SimulationOptions): Promise<Simulation> {
  if (typeof application?.[DECLARE] !== 'function') throw badParameter('simulate() needs an Application');
  const { duration, overrunPolicy = 'skip', timeout = '5s', providers = [], onOutput, trace } = options;
  const declared = application[DECLARE]();
  const declarations = { ...declared, providers: [...providers, ...(declared.providers ?? [])] };
  const names = declarations.instances.map(({ name }) => name);
  const problems = [
    ...unknownKeys(options, KEYS, 'there is no option'),
    ...unknownKeys(options.parameters, names, 'parameters: there is no instance'),
    ...unknownKeys(options.replace, names, 'replace: there is no instance'),
    ...unknownKeys(options.passTimes, declarations.instances.flatMap(passIds), 'passTimes: there is no pass'),
  ];
  if (!OVERRUN_POLICIES.includes(overrunPolicy))
    problems.push(`the overrun policy is one of ${OVERRUN_POLICIES.join(', ')}, not ${overrunPolicy}`);
  const instances = declarations.instances.map((instance) => adjusted(instance, declarations, options, problems));
  if (problems.length > 0) throw new InputError(problems.join('\n'));
  for (const warning of declarations.warnings ?? []) process.emitWarning(warning);
  const durationNs = duration === undefined ? undefined : nanoseconds(duration, 'the duration');
  const clients = unique(declarations.instances.map(({ client }) => client));
  if (!Array.isArray(options.faults ?? [])) throw badParameter('faults must be a list');
  const faults = options.faults?.map((fault, i) => checkFault(fault, clients, `faults[${i}]`));
  if (!Array.isArray(options.parameterChanges ?? [])) throw badParameter('parameterChanges must be a list');
  const changes = options.parameterChanges?.map((each, i) => ({
    atNs: nanoseconds(each?.at, `at of parameterChanges[${i}]`),
    changes: changesOf(each.parameters, `parameterChanges[${i}]`),
  }));
  const inflict = (kind: Fault['kind']) => (client: string) =>
    run.addFault({ ...checkFault({ kind, client, at: '0s' }, clients, `${kind}()`), atNs: run.nowNs });
  const run: SimulatedRun = await SimulatedRun.start({
    declarations,
    instances,
    schedule: compile(readApplication(application, declarations.name)).schedule,
    faults,
    changes,
    rules: { durationNs, overrunPolicy },
    passTimes: new Map(Object.entries(options.passTimes ?? {}).map(([pass, time]) => [pass, passTimeOf(pass, time)])),
    timeoutNs: nanoseconds(timeout, 'the timeout'),
    traceFile: trace,
    onOutput,
    warn: (message) => process.emitWarning(message),
  });
  if (durationNs !== undefined) await run.runUntil(Number.POSITIVE_INFINITY);
  return {
    get nowNs() {
      return run.nowNs;
    },
    get hasEnded() {
      return run.hasEnded;
    },
    get summary() {
      return run.summary();
    },
    step: async (time) =>
      run.runUntil(run.nowNs + (time === undefined ? run.shortestPeriodNs : nanoseconds(time, 'a step'))),
    output: ((port: string | { id: string }, type?: never) =>
      run.outputs.latest(typeof port === 'string' ? port : port?.id, type)) as Simulation['output'],
    kill: inflict('kill'),
    hang: inflict('hang'),
    restart: inflict('restart'),
    setParameters: (parameters) =>
      run.addChanges({ atNs: run.nowNs, changes: changesOf(parameters, 'setParameters()') }),
    stop: () => run.stop(),
  };
}

function unknownKeys(given: object | undefined, known: readonly string[], problem: string): string[] {
  return Object.keys(given ?? {}).flatMap((key) =>
    known.includes(key) ? [] : `${problem} ${key}${suggest(key, known)}`,
  );
}

function passIds({ name, type }: Instance): string[] {
  return passesOf(type).map((pass) => `${name}.${pass.name}`);
}

function nanoseconds(time: string, what: string): number {
  const ns = typeof time === 'string' ? parseDuration(time) : undefined;
  if (ns === undefined) throw badParameter(`${what} must be a time with a unit, such as '10ms', not ${String(time)}`);
  return ns;
}

function passTimeOf(pass: string, time: NonNullable<SimulationOptions['passTimes']>[string]): PassTime {
  const what = `the time of ${pass}`;
  if (typeof time !== 'function') {
    const ns = nanoseconds(time, what);
    return () => ns;
  }
  return (info) => {
    const chosen = time(info);
    return chosen === undefined ? undefined : nanoseconds(chosen, what);
  };
}

/** A copy, with the type and the parameters that the options give it. */
function adjusted(
  instance: Instance,
  declarations: Declarations,
  options: SimulationOptions,
  problems: string[],
): Instance {
  const { name } = instance;
  const ownIn = <T>(all: Readonly<Record<string, T>> = {}): T | undefined =>
    Object.hasOwn(all, name) ? all[name] : undefined;
  const type = (ownIn(options.replace) ?? instance.type) as NodeType;
  if (type !== instance.type && typeof type.create !== 'function') {
    problems.push(`replace: ${name} needs a node type that defineNode() made, with a create`);
    return instance;
  }
  for (const [side, ports] of [
    ['input', type.inputs],
    ['output', type.outputs],
  ] as const) {
    const originals = new Map(
      portsOf(declarations, instance, side).map((port) => [portName(port), signatureOf(port.type)]),
    );
    mapPorts(ports, (port, { type: dataType }) => {
      if (originals.get(port) !== signatureOf(dataType))
        problems.push(`replace: ${name} has no ${side} ${port} of ${signatureOf(dataType)}, which ${type.name} has`);
    });
  }
  const keys = Object.entries(type.parameters ?? {}).map(([key, { json }]) => json?.key ?? key);
  const kept = Object.entries(instance.parameters ?? {}).filter(([key]) => keys.includes(key));
  const parameters = { ...Object.fromEntries(kept), ...ownIn(options.parameters) };
  prepareParameters(name, type.parameters ?? {}, { parameters, providers: declarations.providers }, problems);
  const copy = { ...instance, type, parameters };
  if (needsProgram(copy)) problems.push(...parameterProblems(copy));
  return copy;
}
