// What the loss of a client means: the run fails, waits for it, or goes on without it.
import { setTimeout as delay } from 'node:timers/promises';
import type { Failure } from '../base/errors.js';
import { isOptional, timeoutOf } from './client-rules.js';
import type { Member, Roster } from './control/roster.js';
import { isStarved, killNow } from './control/stuck.js';
import { activityOf, describeHang, describeLoss } from './diagnosis.js';
import type { Found } from './pacer-thread.js';
import type { Run } from './start.js';

/** Ctrl-C reaches a whole process group, and a client may die of it before the master has heard. */
const SIGNAL_RACE_MS = 15;
/** The socket of a dead process tells more than its thread, and closes well within this. */
const LAST_WORDS_MS = 1000;

export interface LossContext {
  readonly hasBegun: boolean;
  mayComeBack(client: string): boolean;
  fail(failure: Failure): void;
}

export class Losses {
  wasSignalled = false;
  /** Resolves when the last loss has been judged. */
  judged: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly run: Run,
    private readonly master: LossContext,
  ) {}

  /** Acts on what the pacer has found. */
  async takeUp({ client, life, finding, mayBeStarved }: Found, roster: Roster): Promise<void> {
    const { options, log, resources } = this.run;
    const { board, header } = resources;
    const member = roster.members[client];
    const isThere = (): boolean => member.life === life && member.state === 'ready';
    if (finding === 'dead') {
      await delay(LAST_WORDS_MS, undefined, { ref: false });
      if (isThere()) roster.drop(member);
      return;
    }
    if ((finding === 'silent' || mayBeStarved) && isThere() && (await isStarved(member))) return;
    if (!isThere()) return;
    const { running } = activityOf(member.plan.domains, board.words, header.catalog);
    const isSilent = member.threads.some(({ bell }) => board.doorbells[bell].isUnanswered);
    // It may have gone on since the pacer looked.
    if (finding === 'silent' ? !isSilent : running.length === 0) return;
    const warning = killNow(member);
    roster.drop(member, describeHang(member.plan, running, timeoutOf(options, member.plan.name) ?? 0));
    if (warning) log.warn(warning);
  }

  /** `said` is absent where the client went without a word. */
  judge({ plan }: Member, said: Failure | undefined, wasReady: boolean): void {
    const { master } = this;
    const { options, log, resources } = this.run;
    const failure = said ?? describeLoss(plan, resources.board.words, resources.header.catalog);
    const [mayComeBack, optional] = [master.mayComeBack(plan.name), isOptional(options, plan.name)];
    const hasThrown = said?.code === 'STM_ERROR_GENERIC';
    const hasHung = said?.code === 'STM_ERROR_TIMEOUT';
    if (wasReady && (optional || hasHung || (options.onClientLoss === 'wait' && !hasThrown)))
      options.recording?.noteLoss(plan.name, hasThrown);
    if (optional) {
      log.warn(`${failure.message}; the run goes on without ${plan.name}, which is optional`);
    } else if (!mayComeBack) {
      // Without its last words, whoever started it can say more.
      if (hasThrown) master.fail(failure);
    } else if (!wasReady || !master.hasBegun || options.onClientLoss === 'wait') {
      log.warn(`${failure.message}; waiting for ${plan.name} to be started again`);
    } else if (said) {
      master.fail(failure);
    } else {
      this.judged = delay(SIGNAL_RACE_MS).then(() =>
        this.wasSignalled ? log.warn(failure.message) : master.fail(failure),
      );
    }
  }
}
