// One instance in a replay: it runs each of its recorded frames again, whole.

import {
  type Declarations,
  epochIds,
  type Instance,
  type Port,
  portName,
  portsOf,
} from '../../application/declarations.js';
import { formatNs } from '../../base/durations.js';
import { messageOf } from '../../base/errors.js';
import { isPromise } from '../../base/promises.js';
import { CleanUps } from '../../instances/clean-ups.js';
import { blame, createInstance, notCreated } from '../../instances/create.js';
import { type BoundPass, inOrder } from '../../instances/instance.js';
import { blank, LoneOutput, loneInput } from '../../ports/lone-ports.js';
import type { Programs } from '../../programs/programs.js';
import type { Stall } from '../../runtime/stall.js';
import { SimulatedInfo } from '../../simulation/info.js';
import { awaitPass } from '../../simulation/watchdog.js';
import type { FaultRecord, FrameRecord } from '../format.js';
import { ReplayedInput } from './replayed-input.js';
import type { ReplayedOutput } from './replayed-output.js';
import type { ReplayedParameters } from './replayed-parameters.js';
import type { SequenceSet } from './sequence-set.js';

export interface NodeSurroundings {
  declarations: Declarations;
  /** By `instance.port`. */
  values: ReadonlyMap<string, ReplayedOutput>;
  takenBy(input: Port): SequenceSet;
  /** By the runnable's full name, in the recorded schedule. */
  plannedStarts: ReadonlyMap<string, number>;
  programs: Programs;
  timeoutNs: number | undefined;
  warn(message: string): void;
}

export function describeFrame({ iteration, releaseNs }: FrameRecord): string {
  return `frame ${iteration}, at ${formatNs(releaseNs, 7)}`;
}

export class ReplayedNode {
  /** By the port's own name. An input that is connected to nothing is not here. */
  readonly inputs = new Map<string, ReplayedInput>();
  readonly outputs = new Map<string, LoneOutput>();
  /** The `count` of the last frame that it ran. */
  frames = 0;
  /** Those that the recording has come to, and that are still to be replayed. */
  faults: FaultRecord[] = [];
  private passes: BoundPass[] = [];
  private stalls: Stall[] = [];
  private readonly cleanUps = new CleanUps();
  private readonly info: SimulatedInfo;

  constructor(
    readonly instance: Instance,
    readonly parameters: ReplayedParameters,
    private readonly surroundings: NodeSurroundings,
  ) {
    const { declarations, values } = surroundings;
    for (const { from, to } of declarations.connections) {
      const sent = to.instance === instance && values.get(from.id);
      if (sent) this.inputs.set(portName(to), new ReplayedInput(sent, surroundings.takenBy(to)));
    }
    for (const port of portsOf(declarations, instance, 'output'))
      this.outputs.set(portName(port), new LoneOutput(blank(port)));
    this.info = new SimulatedInfo(
      declarations.id ?? 0,
      epochIds(declarations).get(instance.epoch)?.split('.')[0] ?? '',
      () => parameters.dayOriginUs ?? 0,
    );
  }

  async create(): Promise<void> {
    const { instance, inputs, outputs } = this;
    const { declarations, plannedStarts, programs } = this.surroundings;
    this.stalls = [];
    const passes = await createInstance(await programs.implement(instance), {
      ends: {
        input: (name, port) => inputs.get(name) ?? loneInput(port),
        output: (name, port) => outputs.get(name) ?? new LoneOutput(blank(port)),
      },
      taps: [],
      tune: (values) => this.parameters.tune(values),
      providers: declarations.providers,
      onStop: (cleanUp) => this.cleanUps.add(instance.name, cleanUp),
      onStall: (stall) => this.stalls.push(stall),
      // The recording says where the run ended.
      exitScheduler() {},
    }).catch((error) => {
      throw blame(notCreated(instance), error);
    });
    const startOf = ({ name, on }: BoundPass): number =>
      plannedStarts.get(`${instance.client}.${instance.name}.${name}${on === 'CPU' ? '' : '_submittee'}`) ?? 0;
    this.passes = inOrder(
      instance.type,
      passes.toSorted((a, b) => startOf(a) - startOf(b)),
    );
  }

  /** Its inputs must have been prepared. */
  async run(frame: FrameRecord): Promise<void> {
    const { instance, surroundings } = this;
    this.frames = frame.count;
    this.parameters.advance(frame.count);
    const loss = frame.finished
      ? undefined
      : this.faults.find(({ kind, frame: count }) => kind !== 'stall' && count === frame.count);
    if (!loss) return this.runPasses(frame);
    this.faults = [];
    // It would hang again, or end this process.
    if (loss.kind === 'killed')
      return surroundings.warn(`${instance.name} hung or was killed in ${describeFrame(frame)}, which is left out`);
    await this.runPasses(frame).catch((error) => surroundings.warn(`${messageOf(error)}; the run went on without it`));
  }

  /** Calls the stalls that came after so many passes of its last frame, or with 0 after its end. */
  async stall(passes = 0): Promise<void> {
    const { instance, frames } = this;
    const due = this.faults.filter((each) => each.kind === 'stall' && each.frame === frames && each.passes === passes);
    this.faults = this.faults.filter((each) => !due.includes(each));
    for (const { callback } of due)
      await this.call(`onStall of ${instance.name}`, 'after its last frame', () => this.stalls.at(callback)?.call());
  }

  private async runPasses(frame: FrameRecord): Promise<void> {
    const { passes, info } = this;
    info.set(frame.iteration, frame.releaseNs, 0, frame.clockReadingsNs);
    for (const [i, { name, run }] of (frame.passes > 0 ? passes.slice(0, frame.passes) : passes).entries()) {
      const pending = this.call(`${this.instance.name}.${name}`, frame, () => run(info));
      if (pending) await pending;
      if (this.faults.length > 0) await this.stall(i + 1);
    }
  }

  private call(what: string, when: FrameRecord | string, code: () => unknown): Promise<unknown> | undefined {
    const where = (): string => (typeof when === 'string' ? when : `in ${describeFrame(when)}`);
    let result: unknown;
    try {
      result = code();
    } catch (error) {
      throw blame(`${what} threw ${where()}`, error);
    }
    return isPromise(result) ? awaitPass(result, what, where(), this.surroundings.timeoutNs) : undefined;
  }

  async stop(): Promise<void> {
    const [first] = await this.cleanUps.run();
    if (first) throw blame(`onStop of ${first.instance} failed`, first.error);
  }
}
