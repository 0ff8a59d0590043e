import { RecordFifo } from '../fifo/records.js';
import { RING_BYTES } from '../nvs/layout.js';
import { Ring } from '../nvs/ring.js';
import { LifeSign } from '../os/life-sign.js';
import { CHANNEL, channelBytes } from './layout.js';

/** Views of the `index`th channel in a client's memory: its NVS pair and its trace FIFO. */
export class Channel {
  readonly requests: Ring;
  readonly responses: Ring;
  readonly droppedEvents: Int32Array;
  readonly life: LifeSign;
  readonly trace: RecordFifo;

  constructor(buffer: ArrayBufferLike, index: number, traceBytes: number) {
    const bytes = channelBytes(traceBytes);
    const base = index * bytes;
    this.requests = new Ring(buffer, base + CHANNEL.requests, RING_BYTES);
    this.responses = new Ring(buffer, base + CHANNEL.responses, RING_BYTES);
    this.droppedEvents = new Int32Array(buffer, base + CHANNEL.droppedEvents, 1);
    this.life = new LifeSign(buffer, base + CHANNEL.life);
    this.trace = new RecordFifo(new Uint8Array(buffer, base + CHANNEL.trace, bytes - CHANNEL.trace), {
      prefixBytes: 4,
    });
  }
}
