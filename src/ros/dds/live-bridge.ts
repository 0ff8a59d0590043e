// The bridge's two instances in a real run. They share one participant.
import type { NodeContext, Parameters, Pass, Ports } from '../../application/node.js';
import { plural, printable } from '../../base/words.js';
import type { Input, Output } from '../../ports/ends.js';
import { MessageCodec } from '../cdr.js';
import { Intake } from '../intake.js';
import type { BridgePlan, Topic } from '../topics.js';
import { buildLibrary } from './build.js';
import { readEnvironment } from './environment.js';
import { endpointOf, Graph } from './graph.js';
import { Participant } from './participant.js';

const REVIEW_NS = 200_000_000;

type Context = NodeContext<Ports, Ports, Parameters>;

const warn = (message: string): void => console.error(printable(`ros: ${message}`.replaceAll('\n', ' ')));

interface Connection {
  participant: Participant;
  handles: Map<Topic, number>;
  /** In every frame. */
  keepUp: Pass;
}

export class LiveBridge {
  private connection?: Connection;

  constructor(private readonly plan: BridgePlan) {}

  prepare(): void {
    readEnvironment();
    buildLibrary();
  }

  subscriptions({ outputs, onStop }: Context): { SETUP: Pass } {
    const { participant, handles, keepUp } = this.connect(onStop);
    const all = this.plan.subscribed.map((topic) => {
      const [intake, reader] = [
        new Intake(topic, topic.type, outputs[topic.port] as Output, warn),
        handles.get(topic) ?? 0,
      ];
      onStop(() => intake.close());
      return { intake, next: () => participant.take(reader, topic.maxAgeNs) };
    });
    return {
      SETUP(info) {
        for (const { intake, next } of all) intake.fill(next);
        keepUp(info);
      },
    };
  }

  publications({ inputs, onStop }: Context): { SETUP: Pass } {
    const { participant, handles, keepUp } = this.connect(onStop);
    const all = this.plan.published.map((topic) => {
      const [input, codec, writer] = [
        inputs[topic.port] as Input,
        new MessageCodec(topic.type),
        handles.get(topic) ?? 0,
      ];
      let unsent = 0;
      onStop(() => unsent > 0 && warn(`${topic.name}: ${plural(unsent, 'message')} not sent in all`));
      return (): void => {
        for (let hasData = input.hasData; hasData; hasData = input.next()) {
          const refusal = participant.write(writer, codec.encode(input.data));
          if (refusal && unsent++ === 0)
            warn(`${topic.name}: a message was not sent (${refusal}); further ones are only counted`);
        }
      };
    });
    return {
      SETUP(info) {
        for (const send of all) send();
        keepUp(info);
      },
    };
  }

  private connect(onStop: Context['onStop']): Connection {
    if (this.connection) return this.connection;
    const { node, subscribed, published } = this.plan;
    const environment = readEnvironment();
    const participant = new Participant(buildLibrary(), environment);
    onStop(() => {
      this.connection = undefined;
      participant.close();
    });
    const endpoints = [...subscribed, ...published].map((topic) => {
      const endpoint = endpointOf(topic, published.includes(topic));
      return { topic, endpoint, handle: participant.add(endpoint) };
    });
    const own = new Map(endpoints.map(({ handle, endpoint }) => [participant.guidOf(handle), endpoint]));
    const graph = new Graph(participant, node, own, environment.gidBytes, warn);
    let reviewedNs = 0;
    const keepUp: Pass = (info) => {
      if (Math.abs(info.releaseNs() - reviewedNs) < REVIEW_NS) return;
      reviewedNs = info.releaseNs();
      graph.review();
    };
    this.connection = { participant, handles: new Map(endpoints.map(({ topic, handle }) => [topic, handle])), keepUp };
    return this.connection;
  }
}
