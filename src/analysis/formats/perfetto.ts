// Chrome's JSON trace format, which Perfetto reads: a process for each hyperepoch, and a thread for each core and stream.
import { toJson } from '../../base/words.js';
import type { Catalog } from '../../trace/catalog.js';
import { type EventView, KIND } from '../../trace/events.js';
import { FrameAssembler, type Run } from '../../trace/frames.js';
import { tracksOf } from '../tracks.js';

export function* formatPerfetto(events: Iterable<EventView>, catalog: Catalog): Generator<string> {
  const { hyperepochs, slots, clients } = catalog;
  const tracks = tracksOf(catalog);
  const frames = new FrameAssembler(catalog);
  // Thread IDs are unique across processes, as on Linux. Each process's first is for its frames.
  const thread = (hyperepoch: number, track: number) => ({
    pid: hyperepoch + 1,
    tid: 100_000 + hyperepoch * (tracks.names.length + 1) + track + 1,
  });
  const ofSlot = slots.map(({ hyperepoch }, slot) => thread(hyperepoch, tracks.ofSlot[slot]));
  const collector = (client: number) => ({ pid: hyperepochs.length + 1, tid: 50_000 + client });
  const line = (event: object): string => `,\n${toJson(event)}`;
  const naming = (what: string, where: object, name: string): string =>
    line({ ph: 'M', name: `${what}_name`, ...where, args: { name } });
  const slice = (
    { startNs, durationNs }: { startNs: number; durationNs: number },
    name: string,
    where: object,
    args: object,
  ): string => line({ ph: 'X', name, ts: startNs / 1000, dur: durationNs / 1000, ...where, args });
  const flow = (ph: string, id: number, { slot, startNs, endNs }: Run): string =>
    line({
      ph,
      bp: 'e',
      cat: 'dependency',
      name: 'dependency',
      id,
      ts: Math.floor((startNs + endNs) / 2) / 1000,
      ...ofSlot[slot],
    });

  yield `{"displayTimeUnit":"ns","traceEvents":[\n${toJson({ ph: 'M', name: 'process_name', pid: collector(0).pid, args: { name: 'garbage collection' } })}`;
  for (const [client, name] of clients.entries()) yield naming('thread', collector(client), name);
  for (const [i, { schedule, name }] of hyperepochs.entries())
    yield naming('process', { pid: i + 1 }, `schedule ${schedule}: ${name}`) +
      naming('thread', thread(i, -1), 'frames');
  for (const slot of new Map(ofSlot.map(({ tid }, i) => [tid, i])).values())
    yield naming('thread', ofSlot[slot], tracks.names[tracks.ofSlot[slot]]);

  const lastEndsNs = hyperepochs.map(() => 0);
  let flows = 0;
  for (const event of events) {
    const { kind, subject, frame } = event;
    if (kind === KIND.run) {
      const { startNs, readyNs } = frames.addRun(event);
      yield slice(event, slots[subject].name, ofSlot[subject], {
        frame,
        budgetNs: slots[subject].budgetNs,
        waitedNs: startNs - readyNs,
      });
    } else if (kind === KIND.gc) {
      yield slice(event, 'garbage collection', collector(subject), { planned: event.flag });
    } else if (kind === KIND.frame || kind === KIND.abandoned) {
      const { runs, overrun, releaseNs } = frames.close(event);
      // Slices on a track may not overlap, and under catch-up a frame is released before the last one ends.
      const startNs = Math.min(Math.max(releaseNs, lastEndsNs[subject]), event.endNs);
      lastEndsNs[subject] = event.endNs;
      const name = kind === KIND.abandoned ? 'abandoned' : overrun ? 'overrun' : 'frame';
      yield slice({ startNs, durationNs: event.endNs - startNs }, name, thread(subject, -1), { frame, releaseNs });
      const bySlot = new Map(runs.map((run) => [run.slot, run]));
      for (const run of runs) {
        for (const parent of slots[run.slot].parents.flatMap((slot) => bySlot.get(slot) ?? []))
          yield flow('s', ++flows, parent) + flow('f', flows, run);
      }
    }
  }
  yield '\n]}\n';
}
