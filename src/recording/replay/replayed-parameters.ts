// The live parameters of one instance in a replay: each changes in the frame in which it did.
import type { Instance } from '../../application/declarations.js';
import { liveParametersOfInstance } from '../../application/live/parameters.js';
import { refusalOf } from '../../base/parameter-values.js';
import { assignParameter } from '../../instances/live-taps.js';
import type { LiveValue } from '../../schedule/application/live-plan.js';
import { DAY_ORIGIN, type ParameterRecord } from '../format.js';

export class ReplayedParameters {
  /** For `timeOfDayNs()`, if the instance has asked for that in the run. */
  dayOriginUs?: number;
  private readonly declared;
  private readonly present = new Map<string, LiveValue>();
  private waiting: ParameterRecord[] = [];
  private values: Record<string, unknown> = {};
  private readonly warned = new Set<string>();

  /**
   * @param recorded What the instance was given at the start of the recording. A parameter that is given another value
   * now keeps that, whatever happened to it in the run.
   * @param first Those with which it was first created.
   */
  constructor(
    private readonly instance: Instance,
    private readonly recorded: Readonly<Record<string, unknown>>,
    first: readonly ParameterRecord[],
    private readonly warn: (message: string) => void,
  ) {
    this.declared = new Map(liveParametersOfInstance(instance).map((each) => [each.key, each]));
    for (const record of first) this.add(record);
  }

  /** False if it is left out. */
  add(record: ParameterRecord): boolean {
    const { name, value, frame } = record;
    if (name === DAY_ORIGIN) return this.waiting.push(record) > 0;
    const parameter = this.declared.get(name);
    const why = !parameter
      ? 'is no longer live'
      : JSON.stringify(parameter.value) !== JSON.stringify(this.recorded[name])
        ? 'is given another value'
        : refusalOf({ ...parameter, live: true }, value);
    if (why === undefined) this.waiting.push(record);
    else if (frame > 0 && !this.warned.has(name)) {
      this.warned.add(name);
      this.warn(`${this.instance.name}.${name} ${why}, so its recorded change is left out`);
    }
    return why === undefined;
  }

  /** Is given what the passes read, before `create`. */
  tune(values: Record<string, unknown>): undefined {
    this.values = values;
    this.advance(0);
    for (const [name, value] of this.present) assignParameter(values, name, structuredClone(value));
  }

  /** Before the instance's frame of that `count`. Those from its creation are due before its first. */
  advance(count: number): void {
    if (this.waiting.length === 0) return;
    const due = this.waiting.filter(({ frame }) => frame === count || (frame === 0 && count === 1));
    this.waiting = this.waiting.filter((record) => !due.includes(record));
    for (const { name: key, value } of due) {
      if (key === DAY_ORIGIN) this.dayOriginUs = Math.round(Number(value)) || 0;
      const name = this.declared.get(key)?.name;
      if (name === undefined) continue;
      this.present.set(name, value as LiveValue);
      assignParameter(this.values, name, structuredClone(value) as LiveValue);
    }
  }
}
