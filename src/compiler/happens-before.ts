// What the instructions of one frame guarantee for any timing. It shares no code with the search, which it checks.
import { entry } from '../base/collections.js';
import type { Problems } from '../base/errors.js';
import { applies, type Client, type FenceId, type Instruction, type Lane, type Slot } from '../schedule/model.js';

/** All that is certain at one point of a lane or a stream. */
export interface Moment {
  /** For each chain, how many of its steps are over. */
  done: number[];
  /** The frame is at least this old. */
  ageNs: number;
}

/** A chain is steps that certainly follow each other. Fewer chains than lanes keep a moment small. */
interface Step {
  chain: number;
  number: number;
}

export interface Execution extends Step {
  slot: Slot;
  start: Moment;
}

export function precedes(step: Step, moment: Moment): boolean {
  return step.chain < moment.done.length && moment.done[step.chain] >= step.number;
}

interface Thread {
  /** Its core, or its stream. Threads with the same one share a chain, as far as their steps prove to be in order. */
  place: string;
  client: Client;
  isStream: boolean;
  queue: { instruction: Instruction; issued?: Moment }[];
  next: number;
  now: Moment;
  lastIssue?: Step & { line: number };
}

/**
 * The runnables of a frame, in an order in which they can happen. The schedule must have passed verification, so one
 * timing is known to end. Where each stream is fed in one certain order, which is checked here, every timing then does.
 */
export function playFrame(
  lanes: readonly { client: Client; lane: Lane }[],
  frame: number,
  slots: ReadonlyMap<Instruction, Slot[]>,
  problems: Problems,
): Execution[] {
  const threads: Thread[] = [];
  const spawn = (client: Client, place: string, isStream: boolean, instructions: Instruction[]): Thread => {
    const queue = instructions.filter(({ guard }) => applies(guard, frame)).map((instruction) => ({ instruction }));
    threads.push({
      place,
      client,
      isStream,
      queue,
      next: 0,
      now: { done: [], ageNs: 0 },
    });
    return threads[threads.length - 1];
  };
  const ready = lanes.map(({ client, lane }) => spawn(client, `${client.soc}:${lane.core}`, false, lane.instructions));
  const streams = new Map<string, Thread>();
  const signals = new Map<FenceId, Moment>();
  const sleepers = new Map<FenceId, Set<Thread>>();
  const executions: Execution[] = [];

  const lastSteps = new Map<string | Thread, Step>();
  const takeStep = (thread: Thread): Step => {
    const shared = lastSteps.get(thread.place);
    const key = !shared || precedes(shared, thread.now) ? thread.place : thread;
    const { chain = lastSteps.size, number = 0 } = lastSteps.get(key) ?? {};
    const step = { chain, number: number + 1 };
    const { done } = thread.now;
    while (done.length <= chain) done.push(0);
    done[chain] = step.number;
    lastSteps.set(key, step);
    return step;
  };
  const execute = (thread: Thread, slot: Slot): void => {
    executions.push({ slot, start: copy(thread.now), ...takeStep(thread) });
  };
  const signal = ({ now }: Thread, fence: FenceId): void => {
    signals.set(fence, copy(now));
    for (const sleeper of sleepers.get(fence) ?? []) ready.push(sleeper);
  };
  const issue = (lane: Thread, instruction: Instruction & { stream: string }): void => {
    const { client, now } = lane;
    const place = `${client.soc}:${client.name}:${instruction.stream}`;
    const stream = entry(streams, place, () => spawn(client, place, true, []));
    if (stream.lastIssue && !precedes(stream.lastIssue, now)) {
      problems.add(
        instruction.line,
        `nothing orders this against line ${stream.lastIssue.line}, so the order on stream ${instruction.stream} depends on timing`,
      );
    }
    stream.lastIssue = { ...takeStep(lane), line: instruction.line };
    stream.queue.push({ instruction, issued: copy(now) });
    ready.push(stream);
  };

  for (let thread = ready.pop(); thread; thread = ready.pop()) {
    for (; thread.next < thread.queue.length; thread.next++) {
      const { instruction, issued } = thread.queue[thread.next];
      const [runnable, submittee] = slots.get(instruction) ?? [];
      if (issued) merge(thread.now, issued);
      if (runnable) execute(thread, thread.isStream ? submittee : runnable);
      if (!thread.isStream && 'stream' in instruction) {
        issue(thread, instruction);
      } else if (instruction.op === 'signal' || instruction.op === 'submit') {
        signal(thread, instruction.fence);
      } else if ('offsetNs' in instruction) {
        thread.now.ageNs = Math.max(thread.now.ageNs, instruction.offsetNs);
      } else if ('fence' in instruction) {
        const signalled = signals.get(instruction.fence);
        if (!signalled) {
          entry(sleepers, instruction.fence, () => new Set()).add(thread);
          break;
        }
        merge(thread.now, signalled);
      }
    }
  }
  const stuck = threads.find(({ next, queue }) => next < queue.length);
  if (stuck) problems.add(stuck.queue[stuck.next].instruction.line, `deadlock: in frame ${frame} this wait never ends`);
  return executions;
}

function copy({ done, ageNs }: Moment): Moment {
  return { done: done.slice(), ageNs };
}

function merge(into: Moment, { done, ageNs }: Moment): void {
  while (into.done.length < done.length) into.done.push(0);
  for (let i = 0; i < done.length; i++) into.done[i] = Math.max(into.done[i], done[i]);
  into.ageNs = Math.max(into.ageNs, ageNs);
}
