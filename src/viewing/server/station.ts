// Follows one run after another, and hands the values that sessions have asked for to them. Each is read once.
import { setTimeout as delay } from 'node:timers/promises';
import { entry } from '../../base/collections.js';
import { InputError, StmError } from '../../base/errors.js';
import { type LiveValue, type ParameterChange, valuesOf } from '../../schedule/application/live-plan.js';
import type { OutputReader, Sample } from '../output-reader.js';
import type { ShownOutput, Viewer } from '../viewer.js';

const POLL_MS = 15;
const TICK_MS = 250;

/** One session's wish for one output. */
export interface Subscription {
  output: ShownOutput;
  /** What it has not been given, and has not told its viewer of. */
  lost: number;
  /** False if its viewer has no room for it. */
  take(sample: Sample): boolean;
}

export interface Listener {
  readonly closed: Promise<unknown>;
  /** Its subscriptions have ended with the last run. */
  onRun(viewer: Viewer | undefined): void;
  /** After each round of values. */
  onPolled?(): void;
  /** A few times a second. */
  onTick(): void;
}

export interface StationSetup {
  /** Throws if there is no master. */
  attach(onLack: (why: string) => void): Promise<Viewer>;
  allowParams: boolean;
  say(message: string): void;
}

export class Station {
  viewer?: Viewer;
  /** By `instance.key`. */
  parameters: Record<string, LiveValue> = {};
  private readonly listeners = new Set<Listener>();
  private readonly feeds = new Map<string, { reader: OutputReader; subscriptions: Set<Subscription> }>();
  private isAsking = false;
  private said = '';

  constructor(readonly setup: StationSetup) {}

  /** It never ends. */
  async follow(): Promise<never> {
    for (; ; await delay(TICK_MS)) {
      const viewer = await this.findRun();
      if (!viewer) continue;
      this.say(`showing ${viewer.plan.application}`);
      this.change(viewer);
      for (let tickMs = 0; !viewer.requester.ended; await delay(this.feeds.size > 0 ? POLL_MS : TICK_MS / 5)) {
        this.poll();
        if (performance.now() - tickMs < TICK_MS) continue;
        tickMs = performance.now();
        this.tick();
      }
      this.poll();
      this.say('the run has ended; waiting for the next');
      this.change(undefined);
    }
  }

  admit(listener: Listener): void {
    this.listeners.add(listener);
    void listener.closed.then(() => this.listeners.delete(listener));
    listener.onRun(this.viewer);
  }

  subscribe(subscription: Subscription): void {
    const { viewer, feeds } = this;
    if (!viewer) return;
    const { output } = subscription;
    const isNew = !feeds.has(output.id);
    entry(feeds, output.id, () => ({ reader: viewer.readerOf(output), subscriptions: new Set() })).subscriptions.add(
      subscription,
    );
    if (isNew) this.watch();
  }

  /** The output is watched on until the next tick, so that a viewer cannot keep the master busy. */
  unsubscribe(subscription: Subscription): void {
    this.feeds.get(subscription.output.id)?.subscriptions.delete(subscription);
  }

  async refresh(): Promise<void> {
    const { viewer } = this;
    const parameters = viewer && (await this.ask(viewer.parameters()));
    if (parameters && viewer === this.viewer) this.parameters = parameters;
  }

  /** All or none. */
  async set(changes: ParameterChange[]): Promise<void> {
    if (!this.setup.allowParams) throw new InputError('this server is read-only (start it with --allow-params)');
    if (!this.viewer) throw new InputError('no application is running');
    this.parameters = await this.viewer.set(changes);
  }

  close(): void {
    this.change(undefined);
  }

  private async findRun(): Promise<Viewer | undefined> {
    try {
      return await this.setup.attach((why) => this.say(why));
    } catch (error) {
      if (!(error instanceof StmError)) throw error;
      if (error.code !== 'STM_ERROR_TIMEOUT') this.say(error.message);
      else if (this.said === '') this.say('waiting for a run');
      return undefined;
    }
  }

  private change(viewer: Viewer | undefined): void {
    this.viewer?.close();
    this.feeds.clear();
    this.viewer = viewer;
    this.parameters = valuesOf(viewer?.plan.nodes);
    for (const listener of this.listeners) listener.onRun(viewer);
  }

  private poll(): void {
    for (const { reader, subscriptions } of this.feeds.values()) {
      const lostBefore = reader.lost;
      for (const sample of reader.poll()) for (const each of subscriptions) if (!each.take(sample)) each.lost++;
      for (const each of subscriptions) each.lost += reader.lost - lostBefore;
    }
    for (const listener of this.listeners) listener.onPolled?.();
  }

  private tick(): void {
    const idle = [...this.feeds].filter(([, { subscriptions }]) => subscriptions.size === 0);
    for (const [id] of idle) this.feeds.delete(id);
    if (idle.length > 0) this.watch();
    for (const listener of this.listeners) listener.onTick();
    if (this.isAsking || this.listeners.size === 0) return;
    this.isAsking = true;
    void this.refresh().then(() => {
      this.isAsking = false;
    });
  }

  private watch(): void {
    if (this.viewer) void this.ask(this.viewer.watch([...this.feeds.keys()]));
  }

  /** A request fails only with the end of the run, which the loop sees. */
  private ask<T>(request: Promise<T>): Promise<T | undefined> {
    return request.catch(() => undefined);
  }

  private say(message: string): void {
    if (message !== this.said) this.setup.say(message);
    this.said = message;
  }
}
