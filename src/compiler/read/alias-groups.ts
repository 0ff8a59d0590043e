// Alias groups, whose steps take turns in one slot, and the check that slots depend on each other in no cycle.
import type { Cursor } from '../../base/cursor.js';
import type { GraphEpoch, Runnable } from '../graph.js';

export function joinAliasGroup(steps: Runnable[], epoch: GraphEpoch, at: Cursor): void {
  const [first] = steps;
  const needs = ({ requests, submittee }: Runnable): string =>
    JSON.stringify(
      [requests, submittee?.requests].map((all) => all?.map((request) => request.map(({ id }) => id).join()).sort()),
    );
  const stranger = steps.find(
    (step) =>
      step.epoch !== epoch ||
      step.client !== first.client ||
      (step.requests.length > 0 && first.requests.length > 0 && needs(step) !== needs(first)),
  );
  if (!first) at.report(`alias group ${at.name} has no Steps`);
  else if (stranger)
    at.report(
      `the steps of alias group ${at.name} must share client, epoch (${epoch.id}) and resources, which ${stranger.id} does not`,
    );
  else if (new Set(steps).size < steps.length) at.report(`alias group ${at.name} names a step twice`);
  else {
    // Submitters and their submittees take their turns together, whichever of them the graph lists.
    for (const group of [steps, steps.flatMap((step) => step.submittee ?? step.submitter ?? [])]) {
      const clash = group.find(
        ({ aliasSteps }) =>
          aliasSteps.length > 1 &&
          (aliasSteps.length !== group.length || aliasSteps.some((step, i) => step !== group[i])),
      );
      const odd = group.find(
        (step) => step.requests.length > 0 && group[0].requests.length > 0 && needs(step) !== needs(group[0]),
      );
      if (clash) at.report(`${clash.id} would take turns in two alias groups`);
      else if (odd)
        at.report(
          `${odd.id} takes turns with ${group[0].id}, through alias group ${at.name}, so they must share resources`,
        );
      else for (const step of group) step.aliasSteps = group;
    }
  }
}

export function checkAliasDependencies(runnables: readonly Runnable[]): void {
  for (const { id, aliasSteps, dependencies, at } of runnables) {
    for (const other of aliasSteps.length > 1 ? dependencies : []) {
      if (other.aliasSteps.length === 1 || other.aliasSteps.length === aliasSteps.length) continue;
      at.report(
        `${id} depends on ${other.id}, so their alias groups must have the same number of steps, not ${aliasSteps.length} and ${other.aliasSteps.length}`,
      );
    }
  }
}

/** The slots that the slot of `runnable` depends on, each given by its first step. */
export function slotDependencies(runnable: Runnable): Runnable[] {
  return [
    ...new Set(runnable.aliasSteps.flatMap(({ dependencies }) => dependencies.map(({ aliasSteps }) => aliasSteps[0]))),
  ];
}

/** Reports each cycle that shares no runnable with one reported before. */
export function checkForCycles(runnables: readonly Runnable[]): void {
  const finished = new Set<Runnable>();
  const reported = new Set<Runnable>();
  for (const { aliasSteps } of runnables) {
    const path = new Map<Runnable, Runnable[]>();
    const stack: Runnable[] = [];
    const visit = (slot: Runnable): void => {
      if (finished.has(slot)) return;
      path.set(slot, slotDependencies(slot));
      stack.push(slot);
    };
    for (visit(aliasSteps[0]); stack.length > 0; ) {
      const slot = stack[stack.length - 1];
      const next = path.get(slot)?.pop();
      if (!next) {
        finished.add(slot);
        path.delete(slot);
        stack.pop();
      } else if (!path.has(next)) {
        visit(next);
      } else if (!reported.has(slot) && !reported.has(next)) {
        const cycle = stack.slice(stack.indexOf(next));
        for (const member of cycle) reported.add(member);
        const names = [...cycle, next].map((member) => member.aliasSteps.map(({ id }) => id).join('|'));
        next.at.report(`there is a cycle, in which each depends on the next: ${names.join(' -> ')}`);
      }
    }
  }
}
