// Records a simulation. It waits for the disk, so only a full one costs messages.

import { type Declarations, type Instance, instancesOf } from '../application/declarations.js';
import { StmError } from '../base/errors.js';
import { type FrameLogger, frameLoggerOf } from '../instances/frame-logger.js';
import { FrameLog } from '../ports/frame-log.js';
import type { Contents } from './format.js';
import { FrameLogReader } from './frame-log-reader.js';
import { logBytes } from './log-size.js';
import { type RecordingTotals, RecordingWriter } from './recording-writer.js';

/** What to do about a write that has failed, where nothing runs in real time. */
export function onLossOf(file: string, allowsLoss: boolean, warn: (message: string) => void): (cause: string) => void {
  const causes = new Set<string>();
  return (cause) => {
    if (causes.has(cause)) return;
    causes.add(cause);
    if (!allowsLoss) throw new StmError('STM_ERROR_GENERIC', `${file}: the recording cannot be written: ${cause}`);
    warn(`${file}: the recording is losing messages, and the run goes on: ${cause}`);
  };
}

export class SimulatedRecording {
  readClockNs = (): number => 0;
  private readonly log: FrameLog;
  private readonly logReader: FrameLogReader;

  constructor(
    file: string,
    private readonly declarations: Declarations,
    contents: Contents,
    onLoss: (cause: string) => void,
    originNs: bigint,
  ) {
    const outputs = new Set(contents.types.keys());
    const memory = new ArrayBuffer(logBytes(declarations, declarations.instances, outputs, 0, 1));
    this.logReader = new FrameLogReader([memory], contents, new RecordingWriter(file, contents, onLoss), originNs);
    const awaitRoom = (): boolean => {
      this.logReader.collect();
      return true;
    };
    this.log = new FrameLog(memory, { outputs, readClockNs: () => this.readClockNs(), awaitRoom });
  }

  loggerFor(instance: Instance): FrameLogger {
    return frameLoggerOf(this.log, this.declarations, instance);
  }

  noteLoss(client: string): void {
    this.log.noteLoss(instancesOf(this.declarations, client), false);
  }

  close(): RecordingTotals {
    return this.logReader.close();
  }
}
