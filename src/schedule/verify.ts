import { groupBy } from '../base/collections.js';
import type { Problems } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { checkForDeadlock } from './deadlock.js';
import {
  allInstructions,
  awaitedFence,
  describeLane,
  MAX_CLIENTS,
  type Program,
  type Schedule,
  signalledFence,
  signallersOf,
  userClients,
} from './model.js';

/** Throws an InputError that lists all that keeps a schedule from running. */
export function verifySchedule(program: Program, schedule: Schedule, problems: Problems): void {
  checkDeclarations(program, problems);
  checkClients(schedule, problems);
  checkLanes(program, problems);
  checkFences(program, problems);
  problems.throwIfAny();
  checkForDeadlock(program, problems);
  problems.throwIfAny();
}

function checkDeclarations(program: Program, problems: Problems): void {
  const once = <T extends { line: number }>(items: T[], describe: (item: T) => string): void => {
    for (const [what, [first, second]] of groupBy(items, describe)) {
      if (second) problems.add(second.line, `${what} is declared twice, first on line ${first.line}`);
    }
  };
  once(program.hyperepochs, ({ id }) => `hyperepoch ${id}`);
  once(program.syncs, ({ name }) => `sync object ${name}`);
  once(program.fences, ({ id }) => `fence ${id}`);
  once(program.clients, ({ soc, name }) => `client ${soc}:${name}`);
  if (program.hyperepochs.length === 0) problems.add(1, 'the schedule has no hyperepoch (is the file cut short?)');
  const syncs = new Set(program.syncs.map(({ name }) => name));
  for (const { line, id, sync } of program.fences) {
    if (!syncs.has(sync)) problems.add(line, `fence ${id} is a step of ${sync}, which SYNC does not declare`);
  }
}

function checkClients(schedule: Schedule, problems: Problems): void {
  const extra = userClients(schedule).at(MAX_CLIENTS);
  if (extra) problems.fail(extra.line, `there are more clients than the limit of ${MAX_CLIENTS}`);
  const kinds = new Map<string, string>();
  for (const { client, instruction, name, kind } of schedule.slots) {
    if (kind === 'submittee') continue;
    if (schedule.generated.has(client)) {
      problems.add(
        instruction.line,
        `${client.name} is a generated client, so no process could run its runnable ${name} (rename the client)`,
      );
    }
    const key = `${client.soc}:${client.name}.${name}`;
    if ((kinds.get(key) ?? kind) !== kind)
      problems.add(instruction.line, `${name} is used both as a CPU runnable and as a submitter`);
    kinds.set(key, kind);
  }
}

function checkLanes(program: Program, problems: Problems): void {
  const hyperepochs = new Map(program.hyperepochs.map(({ id, epochIds }) => [id, new Set(epochIds)]));
  for (const lane of program.clients.flatMap((client) => client.lanes)) {
    if (!hyperepochs.has(lane.hyperepochId))
      problems.add(lane.line, `the lane is in hyperepoch ${lane.hyperepochId}, which HYPEREPOCH does not declare`);
  }
  const periodLines = new Map<number, number>();
  for (const { client, lane, instruction } of allInstructions(program.clients)) {
    const { line, guard } = instruction;
    if (
      guard &&
      guard.epochId !== lane.hyperepochId &&
      hyperepochs.get(lane.hyperepochId)?.has(guard.epochId) === false
    ) {
      problems.add(line, `the guard names epoch ${guard.epochId}, which is not in hyperepoch ${lane.hyperepochId}`);
    }
    if ('stream' in instruction && !client.streams.some(({ name }) => name === instruction.stream)) {
      const hint = suggest(
        instruction.stream,
        client.streams.map(({ name }) => name),
      );
      problems.add(line, `stream ${instruction.stream} is not among the RESOURCES of ${client.name}${hint}`);
    }
    if (instruction.op !== 'period') continue;
    const first = periodLines.get(lane.hyperepochId);
    if (first !== undefined)
      problems.add(line, `hyperepoch ${lane.hyperepochId} has a second WUP; the first is on line ${first}`);
    periodLines.set(lane.hyperepochId, first ?? line);
  }
  for (const { line, id } of program.hyperepochs) {
    if (!periodLines.has(id)) problems.add(line, `hyperepoch ${id} has no period: one of its lanes needs a WUP`);
  }
}

function checkFences(program: Program, problems: Problems): void {
  const declared = new Set(program.fences.map(({ id }) => id));
  const signallers = signallersOf(program.clients);
  for (const { client, lane, instruction } of allInstructions(program.clients)) {
    if (!('fence' in instruction)) continue;
    const { line, fence } = instruction;
    const signaller = signallers.get(fence);
    if (!declared.has(fence)) {
      problems.add(line, `fence ${fence} is unknown: FENCE does not declare it`);
    } else if (!signaller) {
      problems.add(line, `fence ${fence} is awaited by ${describeLane(client, lane)}, but nothing signals it`);
    } else if (signalledFence(instruction) && signaller.instruction !== instruction) {
      problems.add(line, `fence ${fence} has a second signaller; the first is on line ${signaller.instruction.line}`);
    } else if (awaitedFence(instruction) && signaller.lane.hyperepochId !== lane.hyperepochId) {
      problems.add(
        line,
        `fence ${fence} is awaited in hyperepoch ${lane.hyperepochId}, but signalled in hyperepoch ${signaller.lane.hyperepochId}`,
      );
    }
  }
}
