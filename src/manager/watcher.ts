// Watches a running master from outside. Its mappings are read-only, so it can neither block nor disturb a ring.
import { StmError } from '../base/errors.js';
import { Message } from '../nvs/message.js';
import { Observer } from '../nvs/observer.js';
import { closeFd } from '../os/libc.js';
import { Mapping } from '../os/memory.js';
import type { JoinOptions } from '../protocol/api.js';
import { Channel } from '../protocol/channel.js';
import { type LiveFigures, type ObserverWelcome, RING_WATCHER } from '../protocol/control.js';
import { type Joined, join } from '../protocol/discovery.js';
import { channelBytes } from '../protocol/layout.js';
import { Requester } from '../protocol/requester.js';

/** The domain switches of one client since they were last taken. */
export interface Switches {
  client: string;
  requested: number;
  /** The hyperepoch, by its index, that was last switched to. */
  last?: number;
  longestNs?: number;
  /** Messages that went by too fast to see. */
  missed: number;
}

export class Watcher {
  readonly requester: Requester;
  /** The clients that were ready when it attached, and whose rings it therefore has. */
  readonly roll: string;
  private readonly message = new Message();
  private readonly clients;

  static attach(options: JoinOptions & { soc?: string }): Promise<Watcher> {
    return join<ObserverWelcome, Watcher>(
      { role: 'observer', name: RING_WATCHER },
      options,
      (joined) => new Watcher(joined),
    );
  }

  private constructor({ connection, welcome, descriptors }: Joined<ObserverWelcome>) {
    this.requester = new Requester(connection);
    this.roll = welcome.roll;
    this.clients = welcome.clients.map(({ name, channels, traceBytes }, i) => {
      const memory = new Mapping(descriptors[i], channels * channelBytes(traceBytes), { readOnly: true });
      const observers = Array.from(
        { length: channels },
        (_, index) => new Channel(memory.buffer, index, traceBytes),
      ).map(({ requests, responses }) => [new Observer(requests), new Observer(responses)]);
      const seen: Switches = { client: name, requested: 0, missed: 0 };
      return { memory, observers, seen };
    });
    for (const descriptor of descriptors) closeFd(descriptor);
  }

  figures(): Promise<LiveFigures> {
    return this.requester.request({ op: 'figures' });
  }

  /** Reads what the rings have carried. A ring holds 1022 messages, so call it often. */
  observe(): void {
    for (const { observers, seen } of this.clients) {
      for (const [requests, responses] of observers) {
        this.drain(requests, seen, () => {
          const request = this.message.getRequest();
          if (request.type !== 'switchDomain') return;
          seen.requested++;
          seen.last = Number(request.domainId) - 1;
        });
        this.drain(responses, seen, () => {
          const response = this.message.getResponse();
          if (response.type === 'switchDomain')
            seen.longestNs = Math.max(seen.longestNs ?? 0, Number(response.switchNs));
        });
      }
    }
  }

  takeSwitches(): Switches[] {
    return this.clients.map((client) => {
      const taken = { ...client.seen };
      Object.assign(client.seen, { requested: 0, missed: 0, longestNs: undefined });
      return taken;
    });
  }

  close(): void {
    this.requester.close(new StmError('STM_ERROR_NOT_INITIALIZED', 'the watcher is closed'));
    for (const { memory } of this.clients) memory.close();
  }

  private drain(observer: Observer, seen: Switches, take: () => void): void {
    const lost = observer.lost;
    while (observer.receive(this.message) === 'message') take();
    seen.missed += observer.lost - lost;
  }
}
