// Which schedule runs, and the rules for changing that.
import { StmError } from '../../base/errors.js';
import type { Schedule } from '../../schedule/model.js';
import type { KeepAwake } from '../keep-awake.js';
import type { PacerThread } from '../pacer-thread.js';

export class ScheduleSwitcher {
  running?: Schedule;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly schedules: readonly Schedule[],
    private readonly pacer: PacerThread,
    private readonly clientsReady: Promise<void>,
    private readonly keepAwake: KeepAwake,
    private readonly onChange: (message: string) => void,
  ) {}

  async start(id: number): Promise<void> {
    const schedule = this.find(id);
    await this.clientsReady;
    return this.inTurn(async () => {
      if (this.running)
        throw refusal(`schedule ${id} cannot start while ${this.running.id} is running (stop that, or roll over)`);
      this.running = schedule;
      this.keepAwake.follow(schedule);
      await this.pacer.change({ type: 'start', hyperepochs: this.indexesOf(schedule) });
      this.onChange(`schedule ${id} started`);
    });
  }

  async stop(id: number): Promise<void> {
    const schedule = this.find(id);
    return this.inTurn(async () => {
      this.requireRunning(schedule);
      await this.pacer.change({ type: 'stop' });
      this.running = undefined;
      this.keepAwake.follow(undefined);
      this.onChange(`schedule ${id} stopped`);
    });
  }

  async rollOver(fromId: number, toId: number): Promise<void> {
    const [from, to] = [this.find(fromId), this.find(toId)];
    return this.inTurn(async () => {
      this.requireRunning(from);
      if (from === to) throw refusal(`schedule ${toId} is running already`);
      await this.pacer.change({ type: 'rollover', pairs: this.pair(from, to) });
      this.running = to;
      this.keepAwake.follow(to);
      this.onChange(`schedule ${fromId} rolled over to ${toId}`);
    });
  }

  /** Matches the hyperepochs that own the same resources, by name where that leaves a choice. */
  private pair(from: Schedule, to: Schedule): [number, number][] {
    const partitionsOf = (schedule: Schedule) => {
      const indexes = this.indexesOf(schedule);
      return schedule.hyperepochs
        .map(({ name, resources }, i) => ({ name, index: indexes[i], resources: resources.toSorted().join(' ') }))
        .sort((a, b) => a.resources.localeCompare(b.resources) || a.name.localeCompare(b.name));
    };
    const [old, next] = [partitionsOf(from), partitionsOf(to)];
    const [have, want] = [old, next].map((all) => all.map(({ resources }) => `[${resources}]`).join(' '));
    if (have === want) return old.map(({ index }, i) => [index, next[i].index]);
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

  private indexesOf(schedule: Schedule): number[] {
    const first = this.schedules
      .slice(0, this.schedules.indexOf(schedule))
      .flatMap(({ hyperepochs }) => hyperepochs).length;
    return schedule.hyperepochs.map((_, i) => first + i);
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
