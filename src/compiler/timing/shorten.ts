// Plans for chains: tries other orders inside each hyperepoch that they pass through, each with the best phases.
import { groupBy } from '../../base/collections.js';
import { DEFAULT_PRIORITY, type GraphChain, type GraphHyperepoch } from '../graph.js';
import { addOrder, type Task, topologicalOrder } from '../search/tasks.js';
import { plansOf } from './chain-report.js';
import { costOf, isCheaper, PhaseSearch } from './phases.js';
import { type HyperepochPlan, Timing } from './timing.js';

/** Changes what is asked of the search. False if that changes nothing, or cannot be had. */
export type Wish = (tasks: Task[]) => boolean;

export function shortenChains(
  plain: Timing,
  chains: readonly GraphChain[],
  planWith: (hyperepoch: GraphHyperepoch, wish: Wish) => HyperepochPlan | undefined,
): Timing {
  const [early, inTurn] = [endEarly(chains), takeInTurn(chains)];
  const touched = new Set(chains.flatMap((chain) => plansOf(chain, plain)).map(({ hyperepoch }) => hyperepoch));
  let best = new PhaseSearch(plain, chains).run();
  for (const hyperepoch of [...touched].filter(({ isBackground }) => !isBackground)) {
    for (const wish of [early, inTurn, (tasks: Task[]) => inTurn(tasks) && early(tasks)]) {
      const plan = planWith(hyperepoch, wish);
      if (!plan) continue;
      const plans = best.plans.map((each) => (each.hyperepoch === hyperepoch ? plan : each));
      const trial = new PhaseSearch(new Timing(plans, plain.linkLatencyNs, plain.phases), chains).run();
      if (isCheaper(costOf(trial, chains), costOf(best, chains))) best = trial;
    }
  }
  return best;
}

function finderIn(tasks: Task[]): (step: GraphChain['steps'][number], pass: string) => Task[] {
  const byId = groupBy(tasks, ({ steps }) => steps[0]?.id);
  return ({ client, name }, pass) => byId.get(`${client}.${name}.${pass}`) ?? [];
}

/** The instances of chains go before others. */
function endEarly(chains: readonly GraphChain[]): Wish {
  return (tasks) => {
    const find = finderIn(tasks);
    const own = new Set(chains.flatMap(({ steps }) => steps.flatMap((step) => find(step, 'TEARDOWN'))));
    for (const task of own) task.priority = DEFAULT_PRIORITY - 1;
    return own.size < tasks.filter(({ steps }) => steps[0]?.name.endsWith('.TEARDOWN')).length;
  };
}

/** Between two epochs, a frame waits for the value of one that is released with it, or since its last. */
function takeInTurn(chains: readonly GraphChain[]): Wish {
  return (tasks) => {
    const find = finderIn(tasks);
    let hasChanged = false;
    for (const { steps } of chains) {
      for (const [i, step] of steps.slice(1).entries()) {
        const sends = find(steps[i], 'TEARDOWN');
        let last: Task | undefined;
        for (const take of find(step, 'SETUP')) {
          const send = sends.findLast(({ releaseNs }) => releaseNs <= take.releaseNs);
          if (!send || send === last || send.epoch === take.epoch) continue;
          addOrder(send, take);
          [last, hasChanged] = [send, true];
        }
      }
    }
    return hasChanged && topologicalOrder(tasks).length === tasks.length;
  };
}
