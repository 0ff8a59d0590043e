// Feeds a simulation's subscribed topics from a bag. The bag's first message comes at time 0.
import type { Bridge, Declarations, Instance } from '../application/declarations.js';
import type { NodeType } from '../application/node.js';
import { paceOf } from '../application/rates.js';
import { largest } from '../base/collections.js';
import { InputError, must } from '../base/errors.js';
import { listSome } from '../base/words.js';
import type { Output } from '../ports/ends.js';
import { ChannelReader } from '../recording/channel-reader.js';
import type { McapMessage } from '../recording/mcap/records.js';
import { bagFilesOf } from './bag-files.js';
import { Intake } from './intake.js';

/** After the last message every hyperepoch has this many frames, so that what follows from it has come through. */
const LAST_FRAMES = 2;

export async function openBagFeed(
  path: string,
  declarations: Declarations,
  warn: (message: string) => void,
): Promise<BagFeed> {
  const source = declarations.instances.find(
    ({ bridge, type }) => bridge && Object.keys(type.outputs ?? {}).length > 0,
  );
  if (!source?.bridge) throw new InputError('--bag needs an application that subscribes to a topic');
  const reader = await ChannelReader.open(path, bagFilesOf(path));
  try {
    if (reader.damage) throw reader.damage;
    for (const warning of reader.warnings) warn(warning);
    return new BagFeed(reader, declarations, source, channelsFor(source, source.bridge, reader, warn), warn);
  } catch (error) {
    await reader.close();
    throw error;
  }
}

/** By the bag's name for a topic, its port. */
function channelsFor(
  { type }: Instance,
  { topics }: Bridge,
  reader: ChannelReader,
  warn: (message: string) => void,
): Map<string, string> {
  const { file, channels } = reader;
  const [ports, lacking] = [new Map<string, string>(), [] as string[]];
  for (const [port, { name }] of topics) {
    const own = [name, name.slice(1)]
      .flatMap((topic) => channels.get(topic) ?? [])
      .filter(({ messages }) => messages > 0);
    const wanted = must(type.outputs)[port].type.name;
    const other = own.find(({ schemaName }) => schemaName.replace('/msg/', '/') !== wanted.replace('/msg/', '/'));
    if (other)
      throw new InputError(
        `${file}: ${name} is of ${other.schemaName || 'no known type'}, but is subscribed as ${wanted}`,
      );
    for (const { topic } of own) ports.set(topic, port);
    if (own.length === 0) lacking.push(name);
  }
  const problem = `${file}: has no message on ${listSome(lacking)}; its topics are ${listSome([...channels.keys()], 20) || 'none'}`;
  if (ports.size === 0) throw new InputError(problem);
  if (lacking.length > 0) warn(problem);
  return ports;
}

class BagFeed {
  /** The application's, with one that reads the bag in place of the subscriptions. */
  readonly instances: Instance[];
  /** The time of day at which the simulation begins. */
  readonly originUs: number;
  onEnd = (): void => {};
  private readonly messages: AsyncGenerator<McapMessage[]>;
  /** The next to come is the last. */
  private coming: McapMessage[] = [];
  private isRead = false;
  /** By port, what is due and not taken yet. */
  private readonly waiting = new Map<string, Uint8Array[]>();
  private readonly tailNs: number;
  /** When the last message comes, or came through. */
  private lastNs: number;

  constructor(
    private readonly reader: ChannelReader,
    declarations: Declarations,
    private readonly source: Instance,
    private readonly ports: ReadonlyMap<string, string>,
    private readonly warn: (message: string) => void,
  ) {
    const { instances } = declarations;
    const times = [...reader.channels.values()].flatMap((each) =>
      each.messages > 0 ? [each.firstTime, each.lastTime] : [],
    );
    times.sort((a, b) => Number(a - b));
    this.originUs = Number(times[0] / 1000n);
    this.lastNs = this.sinceOriginNs(must(times.at(-1)));
    this.tailNs = LAST_FRAMES * largest(instances.map(({ epoch }) => paceOf(declarations, epoch).wholeNs));
    this.messages = reader.messages(new Set(ports.keys()));
    this.instances = instances.map((each) =>
      each === source ? { ...each, type: { ...each.type, create: this.create } } : each,
    );
    for (const port of ports.values()) this.waiting.set(port, []);
  }

  private readonly create: NodeType['create'] = ({ outputs, onStop }) => {
    const intakes = [...must(this.source.bridge).topics].map(([port, topic]) => {
      const intake = new Intake(topic, must(this.source.type.outputs)[port].type, outputs[port] as Output, this.warn);
      onStop(() => intake.close());
      return () => intake.fill(() => this.waiting.get(port)?.shift());
    });
    onStop(() => this.reader.close());
    const fill = (nowNs: number): Promise<void> | undefined => {
      if (!this.takeDue(nowNs)) return this.readOn().then(() => fill(nowNs));
      if ([...this.waiting.values()].some(({ length }) => length > 0)) this.lastNs = Math.max(this.lastNs, nowNs);
      for (const each of intakes) each();
      if (nowNs >= this.lastNs + this.tailNs) this.onEnd();
      return undefined;
    };
    return { SETUP: (info) => fill(info.releaseNs()) };
  };

  /** False if more may be due that has not been read. */
  private takeDue(nowNs: number): boolean {
    const { coming } = this;
    while (coming.length > 0 && this.sinceOriginNs(coming[coming.length - 1].time) <= nowNs) {
      const { topic, data } = must(coming.pop());
      this.waiting.get(must(this.ports.get(topic)))?.push(data);
    }
    return coming.length > 0 || this.isRead;
  }

  private async readOn(): Promise<void> {
    const { done = false, value } = await this.messages.next();
    this.isRead = done;
    this.coming = done ? [] : value.reverse();
  }

  private sinceOriginNs(time: bigint): number {
    return Number(time - BigInt(this.originUs) * 1000n);
  }
}
