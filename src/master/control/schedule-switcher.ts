// Which schedule runs, and the rules for changing that.
import { StmError } from '../../base/errors.js';
import type { ManagerRequest } from '../../protocol/control.js';
import type { Schedule } from '../../schedule/model.js';
import { membersOf } from '../../schedule/soc.js';
import type { KeepAwake } from '../keep-awake/keep-awake.js';
import type { MasterOptions } from '../options.js';
import type { Agreed, PacerCommand } from '../pacer/messages.js';
import type { PacerThread } from '../pacer-thread.js';

export type Change = Extract<ManagerRequest, { op: 'start' | 'stop' | 'rollover' }>;

export interface Switcher {
  /** Resolves when it has taken effect. A start waits until all clients are ready. */
  change(change: Change): Promise<void>;
}

export class ScheduleSwitcher implements Switcher {
  running?: Schedule;
  private queue: Promise<unknown> = Promise.resolve();
  private readonly schedules: readonly Schedule[];
  private readonly soc?: string;

  constructor(
    { schedules, soc }: MasterOptions,
    private readonly pacer: PacerThread,
    private readonly clientsReady: Promise<void>,
    private readonly keepAwake: KeepAwake,
    private readonly onChange: (message: string) => void,
  ) {
    this.schedules = schedules;
    this.soc = soc;
  }

  async change(change: Change, agreed?: Agreed): Promise<void> {
    await this.awaitReadiness(change);
    return this.inTurn(async () => {
      const { command, next, message } = this.prepare(change, agreed);
      if (change.op === 'start') this.setRunning(next);
      await this.pacer.change(command);
      if (change.op !== 'start') this.setRunning(next);
      this.onChange(message);
    });
  }

  async awaitReadiness(change: Change): Promise<void> {
    if (change.op !== 'start') return;
    this.find(change.schedule);
    await this.clientsReady;
  }

  /** Throws unless the change can be made now. */
  prepare(change: Change, agreed?: Agreed): { command: PacerCommand; next?: Schedule; message: string } {
    if (change.op === 'rollover') {
      const [from, next] = [this.find(change.from), this.find(change.to)];
      this.requireRunning(from);
      if (from === next) throw refusal(`schedule ${next.id} is running already`);
      const command = { type: 'rollover', pairs: this.pair(from, next), agreed } as const;
      return { command, next, message: `schedule ${from.id} rolled over to ${next.id}` };
    }
    const schedule = this.find(change.schedule);
    if (change.op === 'stop') {
      this.requireRunning(schedule);
      return { command: { type: 'stop' }, message: `schedule ${schedule.id} stopped` };
    }
    if (this.running)
      throw refusal(
        `schedule ${schedule.id} cannot start while ${this.running.id} is running (stop that, or roll over)`,
      );
    const hyperepochs = this.partitionsOf(schedule).flatMap(({ index, isHere }) => (isHere ? index : []));
    return {
      command: { type: 'start', hyperepochs, agreed },
      next: schedule,
      message: `schedule ${schedule.id} started`,
    };
  }

  private setRunning(schedule: Schedule | undefined): void {
    this.running = schedule;
    this.keepAwake.follow(schedule);
  }

  /** Matches the hyperepochs that own the same resources, by name where that leaves a choice. */
  private pair(from: Schedule, to: Schedule): [number, number][] {
    const [old, next] = [from, to].map((schedule) =>
      this.partitionsOf(schedule).sort(
        (a, b) => a.resources.localeCompare(b.resources) || a.name.localeCompare(b.name),
      ),
    );
    const [have, want] = [old, next].map((all) => all.map(({ resources }) => `[${resources}]`).join(' '));
    if (have === want) return old.flatMap(({ index, isHere }, i) => (isHere ? [[index, next[i].index]] : []));
    throw new StmError(
      'STM_ERROR_NOT_SUPPORTED',
      `schedule ${from.id} cannot roll over to ${to.id}, because their resource partitions differ: ${have} against ${want} (stop one and start the other)`,
    );
  }

  private find(id: number): Schedule {
    const schedule = this.schedules.find((candidate) => candidate.id === id);
    if (schedule) return schedule;
    throw new StmError(
      'STM_ERROR_SCHEDULE_ID_INVALID',
      `no schedule has ID ${id}; those loaded are ${this.schedules.map((each) => each.id).join(', ')}`,
    );
  }

  private requireRunning(schedule: Schedule): void {
    if (this.running !== schedule)
      throw refusal(`schedule ${schedule.id} is not running; ${this.running?.id ?? 'none'} is`);
  }

  private partitionsOf(schedule: Schedule): { name: string; index: number; resources: string; isHere: boolean }[] {
    const { soc } = this;
    const first = this.schedules
      .slice(0, this.schedules.indexOf(schedule))
      .flatMap(({ hyperepochs }) => hyperepochs).length;
    return schedule.hyperepochs.map(({ id, name, resources }, i) => {
      const [leader, ...others] = soc === undefined ? [] : membersOf(schedule, id);
      const shared = others.length > 0 ? [`led by ${leader} for`, ...others.sort()] : [];
      const isHere = leader === soc || others.some((other) => other === soc);
      return { name, index: first + i, resources: [...resources.toSorted(), ...shared].join(' '), isHere };
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const result = this.queue.then(change);
    this.queue = result.catch(() => {});
    return result;
  }
}

function refusal(message: string): StmError {
  return new StmError('STM_ERROR_BAD_STATE_TRANSITION', message);
}
