// Starts, stops and rollovers for all SoCs. Any master may ask, the coordinator decides, and each passes the latest
// decision on, so that one which was away or is new catches up.
import { type Failure, fromFailure, StmError, toFailure } from '../base/errors.js';
import type { Change, ScheduleSwitcher, Switcher } from '../master/control/schedule-switcher.js';
import { firstReleaseAfter } from '../master/pacer/policy.js';
import { Instant } from '../os/clock.js';
import { type Command, type MasterState, MOST_TEXT } from './messages.js';
import type { PeerReport } from './reports.js';
import type { Timeline } from './timeline.js';

/** Time for a start to reach every master. One that hears of it later joins the grid. */
const START_LEAD_NS = 100_000_000;

export interface CommandContext {
  soc: string;
  session: number;
  coordinator: string;
  switcher: ScheduleSwitcher;
  timeline: Timeline;
  state: Readonly<MasterState>;
  /** Those within reach. */
  peers(): PeerReport[];
  /** Those that have ended by `-e` or `--duration`. */
  completed(): PeerReport[];
  announce(news: Partial<MasterState>): void;
  fail(failure: Failure): void;
}

export class Commands implements Switcher {
  private readonly waiters = new Map<() => boolean, () => void>();
  private readonly lastRequests = new Map<number, number>();
  private turn: Promise<unknown> = Promise.resolve();
  private isApplying = false;
  private requests = 0;

  constructor(private readonly context: CommandContext) {}

  async change(change: Change): Promise<void> {
    const { switcher, soc, coordinator } = this.context;
    await switcher.awaitReadiness(change);
    const result = this.turn.then(() => (soc === coordinator ? this.decide(change) : this.ask(change)));
    this.turn = result.catch(() => {});
    return result;
  }

  /** Call it when a peer has changed, and when the run has begun. */
  review(): void {
    const { state, peers, completed, soc, coordinator } = this.context;
    for (const peer of [...peers(), ...completed()]) {
      const { command, request } = peer.state;
      if (command && command.number > (state.command?.number ?? 0)) this.adopt(command, peer.clock?.offsetNs ?? 0);
      if (request && soc === coordinator && state.hasBegun) this.answer(peer.session, request);
    }
    if (state.hasBegun && !state.end && !this.isApplying && state.command && state.command.number > state.applied)
      this.apply(state.command).catch((error) => this.context.fail(toFailure(error)));
    for (const [isMet, resolve] of this.waiters) if (isMet() && this.waiters.delete(isMet)) resolve();
  }

  private until(isMet: () => boolean): Promise<void> {
    return new Promise((resolve) => (isMet() ? resolve() : this.waiters.set(isMet, resolve)));
  }

  private async ask(change: Change): Promise<void> {
    const { peers, coordinator, session, announce } = this.context;
    const id = ++this.requests;
    const find = (): PeerReport | undefined => peers().find(({ soc }) => soc === coordinator);
    const findAnswer = () => find()?.state.answers.find((each) => each.session === session && each.id === id);
    if (!this.context.state.hasBegun) this.context.switcher.prepare(change);
    announce({ request: { id, change } });
    await this.until(() => !find() || findAnswer() !== undefined);
    announce({ request: undefined });
    const answer = findAnswer();
    if (!answer)
      throw new StmError('STM_ERROR_CONNECTION', `SoC ${coordinator}, which decides on every ${change.op}, is lost`);
    if (answer.failure) throw fromFailure(answer.failure);
  }

  private answer(session: number, { id, change }: NonNullable<MasterState['request']>): void {
    const { state, announce, peers } = this.context;
    if (this.lastRequests.get(session) === id) return;
    this.lastRequests.set(session, id);
    void this.change(change)
      .then(() => undefined, toFailure)
      .then((whole) => {
        const failure = whole && { ...whole, message: whole.message.slice(0, MOST_TEXT) };
        const others = state.answers.filter(
          (each) => each.session !== session && peers().some((peer) => peer.session === each.session),
        );
        announce({ answers: [...others, { session, id, failure }] });
      });
  }

  private async decide(change: Change): Promise<void> {
    const { state, peers, switcher, timeline, announce } = this.context;
    await this.until(() => !state.hasBegun || state.applied === (state.command?.number ?? 0));
    const { next } = switcher.prepare(change);
    const last = state.command;
    const number = (last?.number ?? 0) + 1;
    const limit = (key: 'frames' | 'durationNs'): number | undefined =>
      state[key] ?? peers().find((peer) => peer.state[key] !== undefined)?.state[key];
    const startNs = firstReleaseAfter(new Instant().readClock(), START_LEAD_NS).since(timeline.origin);
    const durationNs = limit('durationNs');
    const command: Command = {
      number,
      schedule: next?.id,
      from: change.op === 'rollover' ? change.from : undefined,
      releaseNs: last && change.op !== 'start' ? last.releaseNs : startNs,
      endsNs: last?.endsNs ?? (durationNs === undefined ? undefined : startNs + durationNs),
      frames: limit('frames'),
    };
    announce({ command });
    this.review();
    const isPending = ({ hasBegun, isReady, applied }: MasterState): boolean =>
      (hasBegun || isReady) && applied < number;
    await this.until(() => state.applied >= number && !peers().some((peer) => isPending(peer.state)));
  }

  private adopt({ releaseNs, endsNs, ...command }: Command, offsetNs: number): void {
    const times = { releaseNs: releaseNs - offsetNs, endsNs: endsNs === undefined ? undefined : endsNs - offsetNs };
    this.context.announce({ command: { ...command, ...times } });
  }

  /** It may have missed commands, so it goes by what is running here. */
  private async apply({ number, schedule, from, releaseNs, endsNs, frames }: Command): Promise<void> {
    const { switcher, timeline, announce } = this.context;
    const endsAt = endsNs === undefined ? undefined : timeline.instantAt(endsNs);
    const agreed = { number, release: timeline.instantAt(releaseNs), endsAt, frames };
    const running = switcher.running?.id;
    this.isApplying = true;
    if (schedule !== undefined && from !== undefined && from === running) {
      await switcher.change({ op: 'rollover', from, to: schedule }, agreed);
    } else {
      if (running !== undefined) await switcher.change({ op: 'stop', schedule: running });
      if (schedule !== undefined) await switcher.change({ op: 'start', schedule }, agreed);
    }
    this.isApplying = false;
    announce({ applied: number });
    this.review();
  }
}
