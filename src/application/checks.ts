import { groupBy } from '../base/collections.js';
import { parseDuration } from '../base/durations.js';
import { suggest } from '../base/words.js';
import { signatureOf } from '../data/data-type.js';
import { chainProblems } from './chains.js';
import { clientProblems } from './client-policies.js';
import { type Connection, type Declarations, epochIds, type Instance, isInOneEpoch } from './declarations.js';
import { tuningProblems } from './live/parameters.js';
import { isPlainName, passesOf } from './node.js';
import { prepareParameters } from './parameters.js';
import { programProblems } from './program-nodes.js';
import { MOST_DEPTH } from './rates.js';
import { socProblems } from './socs.js';

/** Everything that is wrong with an application, by name. */
export function problemsOf(declarations: Declarations): string[] {
  const { instances, ports, connections, providers } = declarations;
  const problems = [...socProblems(declarations), ...clientProblems(declarations), ...programProblems(declarations)];
  const epochs = epochIds(declarations);
  if (instances.length === 0) problems.push('it has no instance');
  for (const [name, same] of groupBy(instances, (instance) => instance.name))
    if (same.length > 1) problems.push(`two instances are named ${name}`);
  for (const instance of instances) {
    const { name, type, epoch, client, parameters } = instance;
    if (!isPlainName(name) || !isPlainName(client))
      problems.push(`instance ${name} and its client ${client} need names of letters, digits, _ and -`);
    if (!epochs.has(epoch))
      problems.push(`${name} is in the unknown epoch ${epoch}${suggest(String(epoch), epochs.keys())}`);
    problems.push(...budgetProblems(instance), ...tuningProblems(type).map((problem) => `${name}: ${problem}`));
    prepareParameters(name, type.parameters ?? {}, { parameters, providers }, problems);
  }
  const writers = groupBy(connections, ({ to }) => to);
  for (const port of ports) {
    const own = writers.get(port) ?? [];
    if (own.length > 1)
      problems.push(`input ${port.id} has several writers: ${own.map(({ from }) => from.id).join(' and ')}`);
    if (own.length === 0 && port.side === 'input' && port.required)
      problems.push(`input ${port.id} is required, but is not connected`);
  }
  for (const { from, to, kind = 'queue', depth, maxAge } of connections) {
    const [given, taken] = [signatureOf(from.type), signatureOf(to.type)];
    if (given !== taken) problems.push(`${from.id} gives ${given}, but ${to.id} takes ${taken}`);
    if (kind !== 'queue' && kind !== 'mailbox')
      problems.push(`the connection to ${to.id} must be a queue or a mailbox, not ${kind}`);
    if (maxAge !== undefined && !(typeof maxAge === 'string' && parseDuration(maxAge) !== undefined))
      problems.push(`the maxAge of the connection to ${to.id} must be a time such as '100ms', not ${maxAge}`);
    if (depth !== undefined && !(kind === 'queue' && Number.isInteger(depth) && depth >= 1 && depth <= MOST_DEPTH)) {
      problems.push(`the connection to ${to.id} has depth ${depth}, but only a queue has one, from 1 to ${MOST_DEPTH}`);
    }
  }
  problems.push(...chainProblems(declarations));
  const cycle = findCycle(connections.filter((connection) => !connection.indirect && isInOneEpoch(connection, epochs)));
  if (cycle)
    problems.push(
      `there is a cycle of connections: ${cycle.map(({ from, to }) => `${from.id} -> ${to.id}`).join(', ')} (mark one as indirect)`,
    );
  return problems;
}

function budgetProblems({ name, type, budgets = {} }: Instance): string[] {
  const passes = passesOf(type).map((pass) => pass.name);
  return [
    ...passes
      .slice(1, -1)
      .filter((pass) => !Object.hasOwn(budgets, pass))
      .map((pass) => `pass ${pass} of ${name} has no budget`),
    ...Object.entries(budgets).flatMap(([pass, time]) => {
      if (!passes.includes(pass)) return `${name} has a budget for ${pass}, which is no pass${suggest(pass, passes)}`;
      return parseDuration(String(time)) === undefined
        ? `the budget of ${name}.${pass} must be a time such as '2ms', not ${time}`
        : [];
    }),
  ];
}

function findCycle(connections: Connection[]): Connection[] | undefined {
  // What is left when every connection that leads nowhere is taken away lies on a cycle, or leads to one.
  let left = connections;
  for (let before = -1; left.length !== before; ) {
    const sources = new Set(left.map(({ from }) => from.instance));
    before = left.length;
    left = left.filter(({ to }) => sources.has(to.instance));
  }
  const path: Connection[] = [];
  for (
    let next: Connection | undefined = left[0];
    next;
    next = left.find(({ from }) => from.instance === path.at(-1)?.to.instance)
  ) {
    if (path.includes(next)) return path.slice(path.indexOf(next));
    path.push(next);
  }
  return undefined;
}
