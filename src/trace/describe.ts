import { must } from '../base/errors.js';
import { type Catalog, chainStepOf } from './catalog.js';
import { EVENT, type EventView, KIND, NONE } from './events.js';
import { changeOf } from './parameters.js';

interface InHyperepoch {
  schedule: number;
  hyperepoch: string;
}

interface InFrame extends InHyperepoch {
  frame: number;
}

/** One event. Times are nanoseconds since the master started. Later releases may add types and keys. */
export type TraceEvent = { startNs: number } & (
  | ({
      type: 'run';
      name: string;
      kind: 'cpu' | 'submitter' | 'submittee';
      epochFrame: number;
      core: number;
      stream?: string;
      endNs: number;
      readyNs: number;
      after?: string;
    } & InFrame)
  | ({ type: 'frame'; endNs: number; firstRunNs: number; overrun: boolean; skipped: number } & InFrame)
  | ({ type: 'switch'; client: string; endNs: number } & InFrame)
  | ({ type: 'log'; name: string; edge: 'start' | 'end' } & InFrame)
  | ({ type: 'start' | 'stop' | 'complete' } & InHyperepoch)
  | ({ type: 'abandoned'; endNs: number } & InFrame)
  | ({ type: 'paused'; endNs: number; skipped: number } & InHyperepoch)
  | { type: 'gc'; client: string; endNs: number; planned: boolean }
  | { type: 'away' | 'back'; client: string }
  | { type: 'chain'; chain: string; instance: string; isLast: boolean; frame: number; releaseNs: number; endNs: number }
  | { type: 'parameter'; name: string; value?: number }
  | { type: 'dropped'; count: number }
  | { type: 'clock'; soc: string; offsetNs: number; errorNs: number }
);

/** @internal */
export function describeEvent(event: EventView, catalog: Catalog): TraceEvent {
  const { subject, frame, startNs, endNs, value } = event;
  const within = (index: number): InHyperepoch => ({
    schedule: catalog.hyperepochs[index].schedule,
    hyperepoch: catalog.hyperepochs[index].name,
  });
  switch (event.kind) {
    case KIND.run: {
      const { name, kind, hyperepoch, epochFrame, core, stream } = catalog.slots[subject];
      const after = value === NONE ? undefined : catalog.slots[value].name;
      return {
        type: 'run',
        ...within(hyperepoch),
        frame,
        name,
        kind,
        epochFrame,
        core,
        stream,
        startNs,
        endNs,
        readyNs: event.thirdNs,
        after,
      };
    }
    case KIND.frame:
      return {
        type: 'frame',
        ...within(subject),
        frame,
        startNs,
        endNs,
        firstRunNs: event.thirdNs,
        overrun: event.flag,
        skipped: value,
      };
    case KIND.switch:
      return { type: 'switch', ...within(subject), frame, client: catalog.clients[value], startNs, endNs };
    case KIND.log: {
      const { hyperepoch, name } = catalog.logs[subject];
      return { type: 'log', ...within(hyperepoch), frame, name, edge: event.flag ? 'end' : 'start', startNs };
    }
    case KIND.start:
    case KIND.stop:
      return { type: event.kind === KIND.start ? 'start' : 'stop', ...within(subject), startNs };
    case KIND.complete:
      return { type: 'complete', ...within(subject), startNs };
    case KIND.abandoned:
      return { type: 'abandoned', ...within(subject), frame, startNs, endNs };
    case KIND.paused:
      return { type: 'paused', ...within(subject), startNs, endNs, skipped: value };
    case KIND.gc:
      return { type: 'gc', client: catalog.clients[subject], startNs, endNs, planned: event.flag };
    case KIND.absence:
      return { type: event.flag ? 'back' : 'away', client: catalog.clients[subject], startNs };
    case KIND.chain: {
      const { chain, step } = must(chainStepOf(catalog, subject));
      const [instance, isLast] = [chain.steps[step].name, step === chain.steps.length - 1];
      return { type: 'chain', chain: chain.name, instance, isLast, frame, startNs, releaseNs: event.thirdNs, endNs };
    }
    case KIND.parameter:
      return { type: 'parameter', ...changeOf(event, catalog), startNs };
    case KIND.clock:
      return {
        type: 'clock',
        soc: catalog.socs?.names[subject] ?? '',
        startNs,
        offsetNs: event.sinceStart(EVENT.third),
        errorNs: value,
      };
    default:
      return { type: 'dropped', startNs, count: value };
  }
}
