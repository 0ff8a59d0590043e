// What the loss of a client means: the run fails, or waits for it.
import { setTimeout as delay } from 'node:timers/promises';
import type { Failure } from '../base/errors.js';
import type { Member } from './control/roster.js';
import { describeLoss } from './diagnosis.js';
import type { Run } from './start.js';

/** Ctrl-C reaches a whole process group, and a client may die of it before the master has heard. */
const SIGNAL_RACE_MS = 15;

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

  /** `said` is absent where the client went without a word. */
  judge({ plan }: Member, said: Failure | undefined, wasReady: boolean): void {
    const { master } = this;
    const { options, log, resources } = this.run;
    const failure = said ?? describeLoss(plan, resources.board.words, resources.header.catalog);
    if (!master.mayComeBack(plan.name)) {
      // Without its last words, whoever started it can say more.
      if (said?.code === 'STM_ERROR_GENERIC') master.fail(said);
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
