import { Problems, StmError } from '../base/errors.js';
import { readText } from '../base/files.js';
import { suggest } from '../base/words.js';

export const DEFAULT_FILE = '/etc/nvsciipc.cfg';
const LOCAL_BACKENDS = ['INTER_PROCESS', 'INTER_THREAD'];
export const MOST_NAME_BYTES = 63;
export const MOST_FRAMES = 65_536;
export const MOST_QUEUE_BYTES = 2 ** 30;

export interface ChannelConfig {
  line: number;
  backend: string;
  endpoints: string[];
  frames: number;
  frameSize: number;
  /** Whose members may open it. Without one it is private to each user. */
  group?: string;
  /** For `stm launch -T`. */
  tags: string[];
}

export interface IpcConfig {
  file: string;
  channels: ChannelConfig[];
}

export function isLocal({ backend }: ChannelConfig): boolean {
  return LOCAL_BACKENDS.includes(backend);
}

export function loadIpcConfig(file = process.env.STM_IPC_CONFIG || DEFAULT_FILE): IpcConfig {
  const problems = new Problems(file);
  const lines = new Map<string, number>();
  const channels = readText(file)
    .split('\n')
    .flatMap((text, i) => {
      const words = text
        .replace(/#.*/, '')
        .split(/[\s,]+/)
        .filter(Boolean)
        .map((word) => word.replace(/(^|=)(?:"([^"]*)"|'([^']*)'|“([^”]*)”|‘([^’]*)’)$/, '$1$2$3$4$5'));
      const report = (problem: string): void => problems.add(i + 1, problem);
      const quoted = words.find((word) => /^["'“‘]|["'”’]$|^$/.test(word));
      if (quoted !== undefined) {
        report(`the quotes of ${quoted || '""'} hold no name (a name has no space, comma or # in it)`);
        return [];
      }
      const channel = words.length > 0 ? parseLine(words, i + 1, report) : undefined;
      for (const name of channel?.endpoints ?? []) {
        if (lines.has(name)) report(`endpoint ${name} is listed twice, first on line ${lines.get(name)}`);
        if (Buffer.byteLength(name) > MOST_NAME_BYTES)
          report(`the name ${name} is longer than ${MOST_NAME_BYTES} characters`);
        lines.set(name, i + 1);
      }
      return channel ?? [];
    });
  problems.throwIfAny();
  return { file, channels };
}

function parseLine(
  [first, ...words]: string[],
  line: number,
  report: (problem: string) => void,
): ChannelConfig | undefined {
  const backend = first.toUpperCase();
  const channel: ChannelConfig = { line, backend, endpoints: words.slice(0, 2), frames: 0, frameSize: 0, tags: [] };
  if (backend === 'INTER_VM' || backend.startsWith('INTER_CHIP'))
    return { ...channel, endpoints: channel.endpoints.filter((word) => !/^\d/.test(word)) };
  if (!isLocal(channel))
    return void report(
      `unknown kind of channel ${first}${suggest(first, [...LOCAL_BACKENDS, 'INTER_VM', 'INTER_CHIP'])}`,
    );
  if (words.length < 4) return void report(`${backend} needs two endpoints, the number of frames and the frame size`);
  [channel.frames, channel.frameSize] = words
    .slice(2, 4)
    .map((word) => (/^(\d+|0x[\da-f]+)$/i.test(word) ? Number(word) : Number.NaN));
  if (!(channel.frames >= 1 && channel.frames <= MOST_FRAMES))
    report(`the number of frames must be from 1 to ${MOST_FRAMES}, not ${words[2]}`);
  if (!(channel.frameSize > 0 && channel.frameSize % 64 === 0))
    report(`the frame size must be a multiple of 64, not ${words[3]}`);
  if (channel.frames * channel.frameSize > MOST_QUEUE_BYTES)
    report('the frames of a queue come to more than the limit of 1 GiB');
  for (const word of words.slice(4)) {
    const [, key, value] = /^(group|tag)=(.+)$/i.exec(word) ?? [];
    if (key === undefined) report(`after the frame size there can only be group=NAME and tag=NAME, not ${word}`);
    else if (key.toLowerCase() === 'tag') channel.tags.push(value);
    else if (channel.group === undefined) channel.group = value;
    else report('a channel has one group');
  }
  return channel;
}

export function findChannel({ file, channels }: IpcConfig, name: string): ChannelConfig {
  const channel = channels.find(({ endpoints }) => endpoints.includes(name));
  if (!channel)
    throw new StmError(
      'STM_ERROR_NOT_FOUND',
      `${file}: there is no endpoint ${name}${suggest(
        String(name),
        channels.flatMap(({ endpoints }) => endpoints),
      )}`,
    );
  if (isLocal(channel)) return channel;
  throw new StmError(
    'STM_ERROR_NOT_SUPPORTED',
    `${file}:${channel.line}: endpoint ${name} is ${channel.backend}, and only INTER_PROCESS and INTER_THREAD are supported`,
  );
}
