import { statSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { InputError } from '../../../base/errors.js';
import { ChannelReader } from '../../../recording/channel-reader.js';
import { bagFilesOf, isBagFolder } from '../../../ros/bag-files.js';
import type { EchoFormat } from '../../../viewing/echo/formats.js';
import { echoRecorded } from '../../../viewing/echo/recorded.js';
import type { EchoRequest } from '../../../viewing/echo/request.js';
import { hasReader, printError, stream } from '../../printing/output.js';
import { onStopSignal } from '../../signals.js';
import type { MasterChoice } from './attach.js';

export interface EchoFlags extends MasterChoice {
  count?: number;
  format: EchoFormat;
}

export async function echo(words: string[], flags: EchoFlags): Promise<void> {
  setPriority(constants.priority.PRIORITY_LOW);
  const file = isRecording(words[0]) ? words.shift() : undefined;
  if (words.length === 0 && flags.count !== undefined) throw new InputError('-n counts values, so name a port too');
  if (file !== undefined && (flags.discriminator !== undefined || flags.soc !== undefined))
    throw new InputError(`-D and -x choose a master, and cannot go with the recording ${file}`);
  let isStopped = false;
  const request: EchoRequest = {
    ...{ words, format: flags.format, count: flags.count ?? Number.POSITIVE_INFINITY, warn: printError },
    isStopped: () => isStopped || !hasReader(),
  };
  if (file !== undefined) {
    const reader = await ChannelReader.open(file, bagFilesOf(file));
    return write(echoRecorded(reader, request)).finally(() => reader.close());
  }
  // Only these need Linux.
  const [{ attach }, { echoLive }] = await Promise.all([
    import('./attach.js'),
    import('../../../viewing/echo/live.js'),
  ]);
  const viewer = await attach(flags);
  onStopSignal(() => {
    isStopped = true;
  });
  try {
    await write(echoLive(viewer, request));
    if (viewer.requester.ended) throw viewer.requester.ended;
  } catch (error) {
    if (error !== viewer.requester.ended || !viewer.requester.endedCleanly) throw error;
    printError('the run has ended');
  } finally {
    viewer.close();
  }
}

function isRecording(word: string | undefined): boolean {
  if (word === undefined) return false;
  try {
    return !statSync(word).isDirectory() || isBagFolder(word);
  } catch {
    return /\.mcap$/i.test(word);
  }
}

async function write(blocks: AsyncIterable<string>): Promise<void> {
  for await (const block of blocks) {
    await stream([block]);
    if (!hasReader()) return;
  }
}
