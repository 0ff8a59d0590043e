// Submittees run in the order of their submission. Most wait only for their submitter, and then any order works.
// Where one waits for more, a wrong order would deadlock, so the order on its client's streams is fixed before the search.
import { entry, groupBy } from '../../base/collections.js';
import { must, type Problems } from '../../base/errors.js';
import type { Resource } from '../graph.js';
import { addOrder, headsAndTails, type Task, topologicalOrder } from './tasks.js';

/** Returns the submittees that may be placed right behind their submitters. */
export function orderStreams(tasks: readonly Task[], problems: Problems): Set<Task> {
  const { heads } = headsAndTails(tasks);
  const submittees = topologicalOrder(tasks)
    .filter(({ submitter }) => submitter)
    .sort((a, b) => heads[a.index] - heads[b.index]);
  const free = new Set<Task>();
  const queues = new Map<Resource, Task[]>();
  for (const ofClient of groupBy(submittees, ({ steps }) => steps[0].client).values()) {
    const isFree = ofClient.every(({ before, submitter }) =>
      before.every((task) => task === submitter || submitter?.before.includes(task)),
    );
    for (const submittee of ofClient) {
      if (isFree) free.add(submittee);
      else if (!enqueue(must(submittee.submitter), queues)) {
        const [{ id, at }] = submittee.steps;
        problems.add(
          at.line,
          `no place was found for ${id} on its stream: submittees run in the order of submission, which its dependencies contradict (give it a stream of its own)`,
        );
      }
    }
  }
  return free;
}

/** Puts a submitter at the last place, on the emptiest of its streams, that makes no cycle. */
function enqueue(submitter: Task, queues: Map<Resource, Task[]>): boolean {
  const queueOf = (stream: Resource): Task[] => entry(queues, stream, () => []);
  for (const stream of submitter.requests[1].toSorted((a, b) => queueOf(a).length - queueOf(b).length)) {
    const queue = queueOf(stream);
    for (let place = queue.length; place >= 0; place--) {
      const neighbours = [
        [queue[place - 1], submitter],
        [submitter, queue[place]],
      ].filter(([first, second]) => first && second);
      if (
        !addIfAcyclic(
          neighbours.flatMap(([first, second]) => [
            [first, second],
            [must(first.submittee), must(second.submittee)],
          ]),
        )
      )
        continue;
      queue.splice(place, 0, submitter);
      submitter.requests = submitter.requests.with(1, [stream]);
      return true;
    }
  }
  return false;
}

function addIfAcyclic(pairs: Task[][]): boolean {
  for (const [i, [first, second]] of pairs.entries()) {
    if (!leadsTo(second, first)) {
      addOrder(first, second);
      continue;
    }
    for (const [added, next] of pairs.slice(0, i)) {
      added.after.pop();
      next.before.pop();
    }
    return false;
  }
  return true;
}

function leadsTo(from: Task, to: Task): boolean {
  const reached = new Set([from]);
  for (const task of reached) for (const next of task.after) reached.add(next);
  return reached.has(to);
}
