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
import { isPromise } from '../../base/promises.js';
import { CleanUps } from '../../instances/clean-ups.js';
import { blame, createInstance, notCreated } from '../../instances/create.js';
import { type BoundPass, inOrder } from '../../instances/instance.js';
import { blank, LoneOutput, loneInput } from '../../ports/lone-ports.js';
import { SimulatedInfo } from '../../simulation/info.js';
import { awaitPass } from '../../simulation/watchdog.js';
import type { FrameRecord } from '../format.js';
import { ReplayedInput } from './replayed-input.js';
import type { ReplayedOutput } from './replayed-output.js';
import type { SequenceSet } from './sequence-set.js';

export interface NodeSurroundings {
  declarations: Declarations;
  /** By `instance.port`. */
  values: ReadonlyMap<string, ReplayedOutput>;
  takenBy(input: Port): SequenceSet;
  /** By the runnable's full name, in the recorded schedule. */
  plannedStarts: ReadonlyMap<string, number>;
  timeoutNs: number | undefined;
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
  private passes: BoundPass[] = [];
  private readonly cleanUps = new CleanUps();
  private readonly info: SimulatedInfo;

  constructor(
    readonly instance: Instance,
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
    );
  }

  async create(): Promise<void> {
    const { instance, inputs, outputs } = this;
    const { declarations, plannedStarts } = this.surroundings;
    const passes = await createInstance(instance, {
      ends: {
        input: (name, port) => inputs.get(name) ?? loneInput(port),
        output: (name, port) => outputs.get(name) ?? new LoneOutput(blank(port)),
      },
      taps: [],
      providers: declarations.providers,
      onStop: (cleanUp) => this.cleanUps.add(instance.name, cleanUp),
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
    const { passes, info } = this;
    this.frames = frame.count;
    info.set(frame.iteration, frame.releaseNs, 0, frame.clockReadingsNs);
    for (const { name, run } of frame.passes > 0 ? passes.slice(0, frame.passes) : passes) {
      const pass = `${this.instance.name}.${name}`;
      let result: unknown;
      try {
        result = run(info);
      } catch (error) {
        throw blame(`${pass} threw in ${describeFrame(frame)}`, error);
      }
      if (isPromise(result)) await awaitPass(result, pass, `in ${describeFrame(frame)}`, this.surroundings.timeoutNs);
    }
  }

  async stop(): Promise<void> {
    const [first] = await this.cleanUps.run();
    if (first) throw blame(`onStop of ${first.instance} failed`, first.error);
  }
}
