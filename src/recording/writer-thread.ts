// The thread that writes a real run's recording. It has ordinary priority, and may wait for the disk as long as it takes.
import { setTimeout as delay } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { InputError, must } from '../base/errors.js';
import { Syncer } from '../base/result-files.js';
import { Instant } from '../os/clock.js';
import { Mapping } from '../os/memory.js';
import { hasRealTimePriority } from '../os/scheduling.js';
import { makeWayForV8Helpers } from '../v8/helpers.js';
import { FrameLogReader } from './frame-log-reader.js';
import type { WriterReport, WriterSetup } from './live-recording.js';
import { RecordingWriter } from './recording-writer.js';

const POLL_MS = 20;
/** The most that a SIGKILL costs. */
const FLUSH_MS = 250;

const { file, contents, logs, origin, originNs, ending }: WriterSetup = workerData;
const report = (message: WriterReport): void => must(parentPort).postMessage(message);
const causes = new Set<string>();

function reportLoss(cause: string): void {
  if (!causes.has(cause)) report({ type: 'loss', cause });
  causes.add(cause);
}

async function write(writer: RecordingWriter): Promise<void> {
  const logReader = new FrameLogReader(
    logs.map(({ fd, bytes }) => new Mapping(fd, bytes).buffer),
    contents,
    writer,
    originNs,
  );
  const nowNs = (): number => new Instant().readClock().since(origin as Instant);
  const syncer = new Syncer(() => writer.sync());
  report({ type: 'opened' });
  for (let flushedMs = performance.now(), idleMs = POLL_MS; Atomics.load(ending, 0) === 0; await delay(idleMs)) {
    const beganMs = performance.now();
    logReader.collect(nowNs());
    if (logReader.dropped > 0) reportLoss('the disk cannot keep up (-b makes the run wait for it)');
    if (beganMs - flushedMs >= FLUSH_MS) {
      writer.flush();
      syncer.poll();
      flushedMs = beganMs;
    }
    idleMs = Math.max(0, beganMs + POLL_MS - performance.now());
  }
  await syncer.idle;
  report({ type: 'closed', totals: logReader.close(nowNs()) });
}

try {
  // A launcher may have given the whole process real-time priority.
  if (hasRealTimePriority()) makeWayForV8Helpers();
  await write(new RecordingWriter(file, contents, reportLoss));
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  report({ type: 'opened', refusal: error.message });
}
