// What `stm echo` prints of a running application.
import { setTimeout as delay } from 'node:timers/promises';
import { must } from '../../base/errors.js';
import { plural } from '../../base/words.js';
import { signatureOf } from '../../data/data-type.js';
import { shapeOf } from '../../recording/shape.js';
import type { Viewer } from '../viewer.js';
import { formatterOf } from './formats.js';
import { formatListing } from './listing.js';
import type { EchoRequest } from './request.js';
import { select } from './selection.js';

const POLL_MS = 5;
const MEASURE_MS = 1000;
const TELL_LOSS_MS = 1000;

/** Yields blocks of whole lines. Values that come while one is being written wait in the rings, or are lost. */
export async function* echoLive(viewer: Viewer, request: EchoRequest): AsyncGenerator<string> {
  const { words, format, isStopped, warn } = request;
  if (words.length === 0) return yield formatListing(format, await list(viewer));
  const outputs = new Map(viewer.outputs.map((output) => [output.id, output]));
  const elsewhere = viewer.plan.nodes.flatMap(({ soc, outputs: own }) =>
    own.flatMap(({ id }) =>
      outputs.has(id) ? [] : [[id, `is on SoC ${soc} (run this there, with -x ${soc})`] as const],
    ),
  );
  const chosen = select(words, {
    ids: [...outputs.keys()],
    writers: viewer.writers,
    absent: new Map(elsewhere),
    shapeOf: (id) => shapeOf(must(outputs.get(id)).type),
  });
  const { head, lines } = formatterOf(format, chosen);
  const ports = [...lines].map(([id, line]) => ({ id, line, reader: viewer.readerOf(must(outputs.get(id))), told: 0 }));
  const tellLosses = (): void => {
    for (const port of ports.filter(({ reader, told }) => reader.lost > told)) {
      warn(`${port.id}: ${plural(port.reader.lost - port.told, 'value')} went by too fast to be shown`);
      port.told = port.reader.lost;
    }
  };
  await viewer.watch([...lines.keys()]);
  yield head;
  for (let [left, toldMs, isLast] = [request.count, performance.now(), false]; left > 0 && !isLast; ) {
    await delay(POLL_MS);
    isLast = isStopped() || viewer.requester.ended !== undefined;
    const found: { time: bigint; text: string }[] = [];
    for (const { reader, line } of ports)
      for (const sample of reader.poll()) found.push({ time: sample.time, text: line(sample) });
    const shown = found.sort((a, b) => Number(a.time - b.time)).slice(0, left);
    left -= shown.length;
    if (shown.length > 0) yield shown.map(({ text }) => text).join('');
    if (performance.now() - toldMs < TELL_LOSS_MS) continue;
    tellLosses();
    toldMs = performance.now();
  }
  tellLosses();
}

async function list(viewer: Viewer) {
  const measure = viewer.meterRates();
  await delay(MEASURE_MS);
  const rates = measure();
  return viewer.outputs.map(({ id, type, rateHz }) => ({
    port: id,
    type: signatureOf(type),
    rateHz: rates.get(id) ?? 0,
    plannedHz: rateHz,
  }));
}
