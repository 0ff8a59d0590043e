// The Foxglove WebSocket protocol: channels, and parameters.
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { entry } from '../../base/collections.js';
import { InputError } from '../../base/errors.js';
import { plural } from '../../base/words.js';
import { topicOf } from '../../recording/format.js';
import { liveParametersOf } from '../../schedule/application/live-plan.js';
import type { Sample } from '../output-reader.js';
import type { Viewer } from '../viewer.js';
import { type Channel, channelsOf } from './channels.js';
import { Session } from './session.js';

/** They differ only in what this server does not offer. */
export const FOXGLOVE_PROTOCOLS = ['foxglove.sdk.v1', 'foxglove.websocket.v1'];

const LEVEL = { warning: 1, error: 2 };
const MESSAGE_DATA = { opcode: 1, subscriptionAt: 1, timeAt: 5, payloadAt: 13 };
const PARAMETER_TYPES: Record<string, string | undefined> = { number: 'float64', 'number[]': 'float64_array' };
const TELL_LOSS_MS = 1000;

const [id, names] = [z.uint32(), z.array(z.string())];
const requestShape = z.discriminatedUnion('op', [
  z.object({ op: z.literal('subscribe'), subscriptions: z.array(z.object({ id, channelId: id })) }),
  z.object({ op: z.literal('unsubscribe'), subscriptionIds: z.array(id) }),
  z.object({ op: z.literal('getParameters'), parameterNames: names, id: z.string().optional() }),
  z.object({
    op: z.literal('setParameters'),
    parameters: z.array(z.object({ name: z.string(), value: z.unknown().optional() })),
    id: z.string().optional(),
  }),
  z.object({ op: z.enum(['subscribeParameterUpdates', 'unsubscribeParameterUpdates']), parameterNames: names }),
]);

export class FoxgloveSession extends Session {
  private channels: Channel[] = [];
  private hasGreeted = false;
  /** The parameters whose changes it wants, each with the value that it has heard of, as JSON. */
  private readonly followed = new Map<string, string>();
  private followsAll = false;
  private readonly rooms = new Map<string, { buffer: Buffer; isBusy: boolean }>();
  private toldLossMs = 0;

  onRun(viewer: Viewer | undefined): void {
    this.tellLosses();
    this.unsubscribeAll();
    if (this.channels.length > 0)
      this.send({ op: 'unadvertise', channelIds: this.channels.map(({ advertisement }) => advertisement.id) });
    this.channels = viewer ? channelsOf(viewer) : [];
    if (viewer || !this.hasGreeted)
      this.send({
        op: 'serverInfo',
        name: viewer?.plan.application ?? 'stm serve',
        capabilities: ['parameters', 'parametersSubscribe'],
        sessionId: randomUUID(),
      });
    this.hasGreeted = true;
    if (viewer) this.send({ op: 'advertise', channels: this.channels.map(({ advertisement }) => advertisement) });
  }

  onTick(): void {
    if (!this.hasRoom) return;
    if (performance.now() - this.toldLossMs >= TELL_LOSS_MS) this.tellLosses();
    const changed = Object.entries(this.station.parameters).flatMap(([name, value]) =>
      (this.followsAll || this.followed.has(name)) && this.followed.get(name) !== JSON.stringify(value) ? name : [],
    );
    for (const name of changed) this.followed.set(name, JSON.stringify(this.station.parameters[name]));
    if (changed.length > 0) this.sendParameters(changed);
  }

  protected async receive(message: unknown): Promise<void> {
    const request = requestShape.parse(message);
    const { station } = this;
    if (request.op === 'subscribe') {
      for (const { id: key, channelId } of request.subscriptions) this.subscribeTo(key, channelId);
    } else if (request.op === 'unsubscribe') {
      for (const key of request.subscriptionIds) this.unsubscribe(key);
    } else if (request.op === 'getParameters') {
      await station.refresh();
      this.sendParameters(request.parameterNames, request.id);
    } else if (request.op === 'setParameters') {
      const changes = request.parameters.map(({ name, value = null }) => {
        const [instance, ...key] = name.split('.');
        return { instance, key: key.join('.'), value };
      });
      // After a refusal too, so that the viewer shows what holds.
      await station.set(changes).finally(() =>
        this.sendParameters(
          request.parameters.map(({ name }) => name),
          request.id,
        ),
      );
    } else {
      this.follow(request.parameterNames, request.op === 'subscribeParameterUpdates');
    }
  }

  protected refuse(message: string): void {
    this.send({ op: 'status', level: LEVEL.error, message });
  }

  /** No names are all. */
  private follow(wanted: readonly string[], isOn: boolean): void {
    const { parameters } = this.station;
    if (wanted.length === 0 || !isOn) this.followsAll = isOn;
    for (const name of Object.keys(parameters).filter((each) => wanted.length === 0 || wanted.includes(each))) {
      if (isOn) this.followed.set(name, JSON.stringify(parameters[name]));
      else this.followed.delete(name);
    }
  }

  /** No names are all. */
  private sendParameters(wanted: readonly string[], requestId?: string): void {
    const { viewer, parameters: values } = this.station;
    const parameters = liveParametersOf(viewer?.plan.nodes)
      .filter(({ id: name }) => wanted.length === 0 || wanted.includes(name))
      .map(({ id: name, kind }) => ({ name, value: values[name], type: PARAMETER_TYPES[kind] }));
    this.send({ op: 'parameterValues', parameters, id: requestId });
  }

  private subscribeTo(key: number, channelId: number): void {
    const channel = this.channels.find(({ advertisement }) => advertisement.id === channelId);
    if (!channel) {
      this.send({ op: 'status', level: LEVEL.warning, message: `there is no channel ${channelId}` });
      return;
    }
    const { output } = channel;
    if (this.subscriptions.has(key) || [...this.subscriptions.values()].some((each) => each.output === output))
      throw new InputError(`subscription ${key}, or one to ${channel.advertisement.topic}, exists already`);
    this.subscribe(key, {
      output,
      lost: 0,
      take: output.ring ? this.smallTaker(key, channel) : this.largeTaker(key, channel),
    });
  }

  private smallTaker(key: number, channel: Channel): (sample: Sample) => boolean {
    return (sample) => {
      if (!this.hasRoom) return false;
      const payload = channel.encode(sample);
      this.send(messageIn(Buffer.allocUnsafe(MESSAGE_DATA.payloadAt + payload.length), key, sample, payload));
      return true;
    };
  }

  /** One at a time, and through one buffer. That outlasts the subscription, or new ones would pile values up. */
  private largeTaker(key: number, channel: Channel): (sample: Sample) => boolean {
    const room = entry(this.rooms, channel.output.id, () => ({ buffer: Buffer.alloc(0), isBusy: false }));
    return (sample) => {
      if (room.isBusy) return false;
      const payload = channel.encode(sample);
      const bytes = MESSAGE_DATA.payloadAt + payload.length;
      if (room.buffer.length < bytes) room.buffer = Buffer.allocUnsafeSlow(bytes);
      room.isBusy = true;
      this.sendLarge(messageIn(room.buffer.subarray(0, bytes), key, sample, payload), () => {
        room.isBusy = false;
      });
      return true;
    };
  }

  private tellLosses(): void {
    this.toldLossMs = performance.now();
    for (const subscription of this.subscriptions.values()) {
      const { lost, output } = subscription;
      if (lost === 0) continue;
      subscription.lost = 0;
      const message = `${topicOf(output.id)}: ${plural(lost, 'value')} lost, since this viewer did not keep up`;
      this.send({ op: 'status', level: LEVEL.warning, message });
    }
  }
}

function messageIn(message: Buffer, subscription: number, { time }: Sample, payload: Uint8Array): Buffer {
  message[0] = MESSAGE_DATA.opcode;
  message.writeUInt32LE(subscription, MESSAGE_DATA.subscriptionAt);
  message.writeBigUInt64LE(time, MESSAGE_DATA.timeAt);
  message.set(payload, MESSAGE_DATA.payloadAt);
  return message;
}
