// Serves the page. It is sent only the fields that are ticked, so an image costs the link no more than a number.
import { z } from 'zod';
import { parseValue } from '../../application/settings.js';
import { entry } from '../../base/collections.js';
import { InputError, messageOf } from '../../base/errors.js';
import { shapeOf } from '../../recording/shape.js';
import { liveParametersOf } from '../../schedule/application/live-plan.js';
import { leavesOf, type Part, wholeOf } from '../fields.js';
import type { Sample } from '../output-reader.js';
import type { ShownOutput, Viewer } from '../viewer.js';
import type { FrameRow, FromPage, PageRun, Row, ToPage } from './page-messages.js';
import { Session } from './session.js';

const MOST = { items: 16, fields: 200, textLength: 1000 };
const SEND_MS = 50;
const FIGURES_MS = 1000;

const requestShape: z.ZodType<FromPage> = z.discriminatedUnion('op', [
  z.object({ op: z.literal('plot'), output: z.string(), paths: z.array(z.string()) }),
  z.object({ op: z.literal('set'), id: z.string(), text: z.string() }),
]);

function fieldsOf({ type }: ShownOutput): Part[] {
  const leaves = leavesOf(wholeOf(shapeOf(type)), MOST.items);
  return leaves.filter(({ shape }) => typeof shape === 'string').slice(0, MOST.fields);
}

function describe({ plan, outputs }: Viewer, canSet: boolean): PageRun {
  return {
    application: plan.application,
    canSet,
    nodes: plan.nodes.map(({ name, type, client, hyperepoch, soc, outputs: own }) => ({
      ...{ name, type, client, hyperepoch, soc },
      outputs: outputs
        .filter((output) => own.includes(output))
        .map((output) => ({
          ...{ id: output.id, type: output.type.name, plannedHz: output.rateHz },
          fields: fieldsOf(output).map(({ path, shape }) => ({ path, isText: shape === 'string' })),
        })),
    })),
    parameters: liveParametersOf(plan.nodes).map(({ id, kind, min, max }) => ({ id, kind, min, max })),
  };
}

const secondsOf = ({ time }: Sample): number => Number(time / 1000n) / 1e6;

export class PageSession extends Session {
  private readonly plots = new Map<string, { paths: string[]; rows: Row[] }>();
  private readonly frames = new Map<string, FrameRow[]>();
  private measureRates = (): Map<string, number> => new Map();
  private rates: Record<string, number> = {};
  private sentMs = 0;
  private measuredMs = 0;
  private lost = 0;

  onRun(viewer: Viewer | undefined): void {
    this.unsubscribeAll();
    this.plots.clear();
    this.frames.clear();
    this.tell({ type: 'run', run: viewer ? describe(viewer, this.station.setup.allowParams) : null });
    if (!viewer) return;
    [this.measureRates, this.measuredMs, this.rates, this.lost] = [viewer.meterRates(), performance.now(), {}, 0];
    this.subscribe(viewer.plan.frameTimes, {
      output: viewer.plan.frameTimes as ShownOutput,
      lost: 0,
      take: (sample) => this.takeFrame(sample),
    });
  }

  onPolled(): void {
    if (performance.now() - this.sentMs < SEND_MS) return;
    this.sentMs = performance.now();
    const outputs = [...this.plots].flatMap(([id, { paths, rows }]) =>
      rows.length > 0 ? { id, paths, rows: rows.splice(0) } : [],
    );
    if (outputs.length > 0 || this.frames.size > 0) this.tell({ type: 'values', outputs, frames: [...this.frames] });
    this.frames.clear();
  }

  onTick(): void {
    const { viewer, parameters } = this.station;
    if (!viewer || !this.hasRoom) return;
    if (performance.now() - this.measuredMs >= FIGURES_MS)
      [this.rates, this.measuredMs] = [Object.fromEntries(this.measureRates()), performance.now()];
    for (const subscription of this.subscriptions.values()) {
      this.lost += subscription.lost;
      subscription.lost = 0;
    }
    const typed = Object.entries(parameters).map(([id, value]) => [
      id,
      Array.isArray(value) ? value.join(', ') : String(value),
    ]);
    this.tell({
      type: 'figures',
      rates: this.rates,
      connections: viewer.losses,
      parameters: Object.fromEntries(typed),
      lost: this.lost,
    });
  }

  protected async receive(message: unknown): Promise<void> {
    const request = requestShape.parse(message);
    if (request.op === 'plot') return this.plot(request.output, request.paths);
    const refusal = await this.set(request.id, request.text).then(() => undefined, messageOf);
    this.onTick();
    this.tell({ type: 'answer', id: request.id, refusal });
  }

  protected refuse(refusal: string): void {
    this.tell({ type: 'answer', id: '', refusal });
  }

  private async set(id: string, text: string): Promise<void> {
    const parameter = liveParametersOf(this.station.viewer?.plan.nodes).find((each) => each.id === id);
    if (!parameter) throw new InputError(`there is no live parameter ${id}`);
    await this.station.set([
      { instance: parameter.node.name, key: parameter.key, value: parseValue(parameter.kind, text) ?? text },
    ]);
  }

  private plot(id: string, wanted: readonly string[]): void {
    const output = this.station.viewer?.outputs.find((each) => each.id === id);
    const fields = output ? fieldsOf(output).filter(({ path }) => wanted.includes(path)) : [];
    this.unsubscribe(id);
    this.plots.delete(id);
    if (!output || fields.length === 0) return;
    const rows: Row[] = [];
    const cellOf = (part: unknown): Row[1] =>
      typeof part === 'string' ? part.slice(0, MOST.textLength) : Number(part);
    const take = (sample: Sample): boolean => {
      if (this.hasRoom) rows.push([secondsOf(sample), ...fields.map(({ read }) => cellOf(read(sample.value)))]);
      return this.hasRoom;
    };
    this.plots.set(id, { paths: fields.map(({ path }) => path), rows });
    this.subscribe(id, { output, lost: 0, take });
  }

  private takeFrame(sample: Sample): boolean {
    if (!this.hasRoom) return false;
    const { hyperepoch, period_ns, duration_ns, latency_ns, overrun } = sample.value as Record<string, number>;
    entry(this.frames, String(hyperepoch), () => []).push([
      secondsOf(sample),
      period_ns,
      duration_ns,
      latency_ns,
      Number(overrun),
    ]);
    return true;
  }

  private tell(message: ToPage): void {
    this.send(message);
  }
}
