// Names the culprit of a fault, from what each lane last wrote on the board.
import { formatNs } from '../base/durations.js';
import type { Failure } from '../base/errors.js';
import { listSome } from '../base/words.js';
import { BOARD, STATUS } from '../protocol/layout.js';
import type { ClientPlan, DomainPlan } from '../protocol/plan.js';
import type { Catalog } from '../trace/catalog.js';
import type { Breach } from '../trace/summary.js';
import type { PacerFault } from './pacer/messages.js';

/** The runnables that the lanes are in, and those that they last left. */
export function activityOf(
  domains: readonly DomainPlan[],
  board: Int32Array,
  catalog: Catalog,
): { running: string[]; returned: string[] } {
  const marks = domains.flatMap(({ lanes }) => lanes.map(({ statusAt }) => board[statusAt + STATUS.slot]));
  const names = (sign: number): string[] => marks.flatMap((mark) => catalog.slots[sign * mark - 1]?.name ?? []);
  return { running: names(1), returned: names(-1) };
}

export function describeLoss(client: ClientPlan, board: Int32Array, catalog: Catalog): Failure {
  const { running, returned } = activityOf(client.domains, board, catalog);
  const when =
    running.length > 0
      ? `while it was running ${listSome(running)}`
      : returned.length > 0
        ? `after running ${listSome(returned)}`
        : 'before its first runnable';
  return { code: 'STM_ERROR_CONNECTION', message: `client ${client.name} was killed, or exited, ${when}` };
}

export function describeHang(client: ClientPlan, running: readonly string[], timeoutNs: number): Failure {
  const what =
    running.length > 0
      ? `${listSome(running)} ${running.length === 1 ? 'has' : 'have'} not returned`
      : 'it is stopped, or busy outside its runnables, and has not taken up its frame';
  return {
    code: 'STM_ERROR_TIMEOUT',
    message: `client ${client.name} has hung, and is killed: ${what} after ${formatNs(timeoutNs)}`,
  };
}

export function describeFault(
  fault: PacerFault,
  board: Int32Array,
  clients: readonly ClientPlan[],
  catalog: Catalog,
  timeoutNs = 0,
): Failure {
  const { name, periodNs } = catalog.hyperepochs[fault.hyperepoch];
  const frame = `frame ${fault.frame} of "${name}"`;
  if (fault.kind === 'overrun') {
    return {
      code: 'STM_ERROR_TIMEOUT',
      message: `${frame} overran: it took ${formatNs(fault.tookNs)} of a period of ${formatNs(periodNs)}, and the overrun policy is abort`,
    };
  }
  const late = fault.clients.map((index) => clients[index]);
  const domains = late.flatMap((client) => client.domains);
  const within = activityOf(
    domains.filter(({ hyperepoch }) => hyperepoch === fault.hyperepoch),
    board,
    catalog,
  ).running;
  // A runnable of another hyperepoch holds this one up where both share a thread.
  const running = within.length > 0 ? within : activityOf(domains, board, catalog).running;
  const cause =
    running.length > 0
      ? `${listSome(running)} ${running.length === 1 ? 'has' : 'have'} not returned (raise -t, or fix the runnable)`
      : `no runnable is running, but the frame has not ended in ${listSome(late.map((client) => client.name)) || 'the master'} (is a process stopped, or busy outside its runnables${catalog.socs ? ', here or on another SoC' : ''}?)`;
  return { code: 'STM_ERROR_TIMEOUT', message: `${frame} timed out after ${formatNs(timeoutNs)}: ${cause}` };
}

/** The pacer sees a client's wish on the board, and may end the run before that client's message has come. */
export function describeStopRequest(clients: readonly ClientPlan[], board: Int32Array): string {
  const bell = board[BOARD.stopRequested] - 1;
  const client = clients.findLast(({ firstBell, remoteSoc }) => remoteSoc === undefined && firstBell <= bell);
  return `${client?.name ?? 'a client'} called exitScheduler()`;
}

export function describeBreach({ limit, name, frame, tookNs, limitNs }: Breach): string {
  const [took, bound] = [formatNs(tookNs), formatNs(limitNs)];
  if (limit === 'monitor')
    return `${name} took ${took} in frame ${frame}, over its monitor limit of ${bound}; further breaches are only counted`;
  const what =
    limit === 'chain'
      ? `chain ${name} took ${took} up to frame ${frame} of its last instance, but must be within ${bound}`
      : `${name} ended ${took} after the release of frame ${frame}, but its deadline is at ${bound}`;
  return `${what}; further misses are only counted`;
}
