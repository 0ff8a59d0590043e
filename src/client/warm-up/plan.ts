// The made-up schedule of a warm-up: two hyperepochs, which between them have each kind of step that the real ones have.
import { FENCE, HISTORY_ENTRY_WORDS, HISTORY_FRAMES, LINE_WORDS } from '../../protocol/layout.js';
import { type DomainPlan, OP, type StepPlan } from '../../protocol/plan.js';

/** After the board's first block, and the doorbells of the pacer, the thread and a peer. */
const FIRST_BLOCK = 4;
const BLOCKS_EACH_DOMAIN = 8 + (HISTORY_FRAMES * HISTORY_ENTRY_WORDS) / LINE_WORDS;

export const BOARD_WORDS = LINE_WORDS * (FIRST_BLOCK + 2 * BLOCKS_EACH_DOMAIN);
export const [OWN_BELL, PEER_BELL] = [1, 2];

/** Its runnables are `first`, `second`, `submit`, the `further` ones, and `last`. `peerSite` is where a peer could wait for it. */
export function madeUpDomain(
  hyperepoch: number,
  further: readonly string[],
  hasStreams: boolean,
): { domain: DomainPlan; peerSite: number } {
  const [frameAt, first, second, third, opening, fence, done, stream, history] = Array.from(
    { length: BLOCKS_EACH_DOMAIN },
    (_, i) => LINE_WORDS * (FIRST_BLOCK + BLOCKS_EACH_DOMAIN * hyperepoch + i),
  );
  const wait = (at: number): StepPlan => ({ op: OP.wait, at, site: at + FENCE.sites, peerCore: 0 });
  const signal = (at: number): StepPlan => ({ op: OP.signal, at, sites: 2 });
  const call = (name: string): StepPlan => ({ op: OP.call, subject: 0, name });
  const lane = (statusAt: number, ...steps: StepPlan[]) => ({ core: 0, statusAt, steps });
  const onStream = (...steps: StepPlan[]): StepPlan[] => steps.map((step) => ({ ...step, operation: 0 }));
  const submission = onStream({ ...call('submit'), stream: 'stream' }, { op: OP.issue, at: stream });
  const jobs = onStream({ op: OP.awaitTicket, at: stream, site: stream + FENCE.sites }, { op: OP.jobs, subject: 0 });
  const lanes = [
    lane(
      first,
      signal(opening),
      wait(opening),
      { op: OP.gate },
      ...['first', 'second', ...further].map(call),
      ...(hasStreams ? submission : []),
      signal(fence),
    ),
    lane(
      second,
      wait(fence),
      { op: OP.gate },
      { op: OP.until, offsetNs: 1 },
      wait(done),
      { ...call('first'), modulus: 2 },
      call('last'),
      { ...signal(opening), history },
    ),
    hasStreams
      ? lane(third, ...jobs, signal(done), ...onStream({ op: OP.pass, at: stream, sites: 1 }))
      : lane(third, { op: OP.gate }, signal(done)),
  ];
  return {
    domain: { hyperepoch, scheduleId: 0, hyperepochId: 0, name: 'warm-up', periodNs: 400_000, frameAt, lanes },
    peerSite: fence + FENCE.sites + 1,
  };
}
