// One viewer's hold on a running application: its plan, a read-only look at its memory, and a line to its master.
import { setTimeout as delay } from 'node:timers/promises';
import { InputError, must, StmError } from '../base/errors.js';
import type { DataType } from '../data/data-type.js';
import { lossesOf } from '../master/data-memory.js';
import { Instant } from '../os/clock.js';
import { closeFd } from '../os/libc.js';
import { Mapping } from '../os/memory.js';
import type { JoinOptions } from '../protocol/api.js';
import { type EmptyWelcome, VIEWER, type ViewerRequest, type ViewerWelcome } from '../protocol/control.js';
import { type Joined, join } from '../protocol/discovery.js';
import { Requester } from '../protocol/requester.js';
import type { LiveOutput, LivePlan, LiveValue, ParameterChange } from '../schedule/application/live-plan.js';
import type { TraceEnd } from '../trace/format.js';
import { OutputReader, sourceOf, type ValueSource } from './output-reader.js';

const IDLE_POLL_MS = 200;

export type ViewerOptions = JoinOptions & { soc?: string };
export type ShownOutput = LiveOutput & { type: DataType };

export class Viewer {
  readonly plan: LivePlan;
  /** Those of this SoC, and last the frame times. */
  readonly outputs: ShownOutput[];
  readonly soc: string | undefined;
  private readonly connections: ViewerWelcome['data']['connections'];
  private readonly mappings: Mapping[];
  private readonly sources: Map<string, ValueSource | undefined>;
  private readonly origin = new Instant().readClock();
  private readonly originNs = BigInt(Date.now()) * 1_000_000n;

  /** Where the master has nothing to show, `onLack` is told why, and it throws only when that run has ended. */
  static async attach(options: ViewerOptions, onLack?: (why: string) => void): Promise<Viewer> {
    const { requester, welcome, descriptors } = await join(
      { role: 'observer', name: VIEWER },
      options,
      (joined: Joined<ViewerWelcome | EmptyWelcome>) => ({ ...joined, requester: new Requester(joined.connection) }),
    );
    if ('plan' in welcome) return new Viewer(requester, welcome, descriptors);
    onLack?.(welcome.lack);
    while (onLack && !requester.ended) await delay(IDLE_POLL_MS);
    const error = new InputError(welcome.lack);
    requester.close(error);
    throw error;
  }

  private constructor(
    readonly requester: Requester,
    { plan, data, soc }: ViewerWelcome,
    descriptors: readonly number[],
  ) {
    this.plan = plan;
    this.soc = soc;
    this.connections = data.connections;
    this.mappings = [data.bytes, plan.bytes].map(
      (bytes, i) => new Mapping(descriptors[i], bytes, { readOnly: true, prefault: false }),
    );
    for (const descriptor of descriptors) closeFd(descriptor);
    const own = plan.nodes.filter((node) => soc === undefined || node.soc === soc);
    this.outputs = [...own.flatMap(({ outputs }) => outputs), plan.frameTimes] as ShownOutput[];
    const [connected, live] = this.mappings.map(({ buffer }) => buffer);
    this.sources = new Map(this.outputs.map((output) => [output.id, sourceOf(output, connected, live)]));
  }

  /** For each connected input, the output that it takes from. */
  get writers(): Map<string, string> {
    return new Map(this.connections.map(({ name }) => name.split(' -> ').reverse() as [string, string]));
  }

  get losses(): NonNullable<TraceEnd['connections']> {
    return lossesOf({ connections: this.connections }, this.mappings[0].buffer) ?? [];
  }

  /** The function that it returns gives the values a second that each output has sent since its last call. */
  meterRates(): () => Map<string, number> {
    const read = () => ({ ms: performance.now(), counts: [...this.sources.values()].map((each) => each?.count ?? 0) });
    let before = read();
    return () => {
      const [{ ms, counts }, now] = [before, read()];
      before = now;
      const rateOf = (i: number): number => (1000 * Math.max(0, (now.counts[i] - counts[i]) | 0)) / (now.ms - ms);
      return new Map([...this.sources.keys()].map((id, i) => [id, rateOf(i)]));
    };
  }

  /** It gets values once the output is watched. */
  readerOf({ id, type }: ShownOutput): OutputReader {
    return new OutputReader(must(this.sources.get(id)), type, (at) => this.originNs + BigInt(at.since(this.origin)));
  }

  /** In place of those that it has watched so far. */
  async watch(outputs: string[]): Promise<void> {
    await this.ask({ op: 'watch', outputs });
  }

  /** By `instance.key`. */
  parameters(): Promise<Record<string, LiveValue>> {
    return this.ask({ op: 'parameters' });
  }

  /** All or none. Returns the values of all live parameters. */
  set(changes: ParameterChange[]): Promise<Record<string, LiveValue>> {
    return this.ask({ op: 'set', changes });
  }

  close(): void {
    this.requester.close(new StmError('STM_ERROR_NOT_INITIALIZED', 'the viewer is closed'));
    for (const mapping of this.mappings) mapping.close();
  }

  private ask(request: ViewerRequest): Promise<Record<string, LiveValue>> {
    return this.requester.request(request);
  }
}
