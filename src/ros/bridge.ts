// The bridge's place in an application: an optional client in the background, with one instance that has an output for
// each subscribed topic, and one that has an input for each published one.
import type {
  Bridge,
  ConnectionOptions,
  Declarations,
  Instance,
  Port,
  PortHandle,
} from '../application/declarations.js';
import type { NodeType, PortDeclaration } from '../application/node.js';
import { hertzOf, MOST_DEPTH } from '../application/rates.js';
import { socOf } from '../application/socs.js';
import { PORTS, TYPES } from '../application/symbols.js';
import { parseDuration } from '../base/durations.js';
import { badParameter } from '../base/errors.js';
import { suggest } from '../base/words.js';
import { type DataType, signatureOf } from '../data/data-type.js';
import type { Application } from '../nodes/application.js';
import type { Output } from '../ports/ends.js';
import { LiveBridge } from './dds/live-bridge.js';
import { absoluteName, type BridgePlan, QOS, type QosName, type Topic } from './topics.js';
import { isRosType } from './types/data-types.js';

/** The client, its hyperepoch, and the instance of the subscriptions. */
const NAME = 'ros';
const PUBLISHER = 'ros_out';
const DEFAULT_PERIOD = '1ms';
const BUDGETS = { SETUP: '10us', TEARDOWN: '10us' };
/** A queue to the bridge outlasts a wait for a core of this length. */
const QUEUE_S = 0.1;

const bridges = new WeakMap<Application, ApplicationBridge>();

/** It is added with its first topic. */
export function bridgeOf(app: Application): ApplicationBridge {
  if (typeof app?.[PORTS] !== 'function') throw badParameter('the first argument must be an Application');
  const bridge = bridges.get(app) ?? new ApplicationBridge(app);
  bridges.set(app, bridge);
  return bridge;
}

/** Outside a real run nothing comes in, and nothing goes out. */
const createOffline: NodeType['create'] = ({ inputs, outputs }) => {
  const [takers, senders] = [Object.values(inputs).flat(), Object.values(outputs) as Output[]];
  return {
    SETUP() {
      for (const input of takers) while (input.next());
      for (const output of senders) output.skip();
    },
  };
};

class ApplicationBridge {
  private readonly declarations: Declarations;
  private readonly plan: BridgePlan;
  private readonly live: LiveBridge;
  private readonly pace = { period: DEFAULT_PERIOD, background: true };
  private readonly instances = new Map<string, Instance & { bridge: Bridge }>();
  private readonly outputs = new Map<Topic, PortHandle<'output', DataType>>();

  constructor(private readonly app: Application) {
    this.declarations = app[TYPES]();
    const node = String(this.declarations.name)
      .replace(/(?<=[a-z\d])(?=[A-Z])|\W/g, '_')
      .replace(/^(?![A-Za-z])/, 'stm_');
    this.plan = { node: `/${node.toLowerCase()}`, subscribed: [], published: [] };
    this.live = new LiveBridge(this.plan);
  }

  configure({ node, period, ...others }: { node?: string; period?: string }): void {
    this.warnOfUnknown('configureBridge', others, ['node', 'period']);
    if (node !== undefined) this.plan.node = absoluteName(node, 'node');
    if (period !== undefined) this.pace.period = period;
  }

  subscribe(
    name: string,
    handle: PortHandle<'input', DataType>,
    { qos, ...options }: ConnectionOptions & { qos?: QosName },
  ): void {
    const input = this.portOf(handle, 'input', `subscribe() to ${name}`);
    const topic = this.topicOf(this.plan.subscribed, name, input, qos, true);
    const { kind = 'mailbox', maxAge } = options;
    topic.takesLatest &&= kind === 'mailbox';
    topic.maxAgeNs = Math.max(topic.maxAgeNs, parseDuration(String(maxAge)) ?? Number.POSITIVE_INFINITY);
    const output = this.outputs.get(topic) ?? this.addPort(NAME, 'output', topic, input);
    this.outputs.set(topic, output);
    this.app.connect(output, handle, { ...(kind === 'queue' && { depth: QOS.default.depth }), ...options, kind });
  }

  publish(
    handle: PortHandle<'output', DataType>,
    name: string,
    { qos, depth, ...others }: { qos?: QosName; depth?: number },
  ): void {
    const output = this.portOf(handle, 'output', `publish() to ${name}`);
    const topic = this.topicOf(this.plan.published, name, output, qos, false);
    const needed = Math.min(Math.ceil(QUEUE_S * hertzOf(this.declarations, output.instance)), MOST_DEPTH / 4);
    this.warnOfUnknown(`publish() to ${name}`, others, ['qos', 'depth']);
    this.app.connect(handle, this.addPort(PUBLISHER, 'input', topic, output), {
      depth: depth ?? Math.max(needed, QOS.default.depth),
    });
  }

  private portOf(handle: unknown, side: Port['side'], call: string): Port {
    const port = this.app[PORTS]().get(handle);
    if (port?.side !== side) throw badParameter(`${call} needs an ${side} of this application`);
    return port;
  }

  /** With `isShared`, those of one name are one. */
  private topicOf(all: Topic[], given: string, { id, type }: Port, qos: QosName = 'default', isShared: boolean): Topic {
    const name = absoluteName(given, 'topic');
    const known = all.find((each) => each.name === name);
    if (!isRosType(type)) throw badParameter(`${id} is of ${type.name}, but a topic needs a type that rosType() made`);
    if (!Object.hasOwn(QOS, qos))
      throw badParameter(`${name}: the qos is one of ${Object.keys(QOS).join(', ')}, not ${qos}`);
    if (known && (signatureOf(known.type) !== signatureOf(type) || known.qos !== qos))
      throw badParameter(`${id} has another type or qos for ${name} than an earlier port`);
    if (known && isShared) return known;
    let port = name.slice(1).replaceAll('/', '_');
    while (all.some((each) => each.port === port)) port += '_';
    all.push({ name, port, type, qos, takesLatest: true, maxAgeNs: 0 });
    return all[all.length - 1];
  }

  private addPort<Side extends Port['side']>(
    name: string,
    side: Side,
    topic: Topic,
    peer: Port,
  ): PortHandle<Side, DataType> {
    const instance = this.instances.get(name) ?? this.addInstance(name, peer.instance);
    const handle = { side, id: `${name}.${topic.port}` };
    (instance.type[side === 'input' ? 'inputs' : 'outputs'] as Record<string, PortDeclaration>)[topic.port] = {
      type: topic.type,
    };
    instance.bridge.topics.set(topic.port, topic);
    this.app[PORTS]().set(handle, { ...handle, instance, type: topic.type, required: false });
    return handle;
  }

  private addInstance(name: string, peer: Instance): Instance & { bridge: Bridge } {
    if (this.instances.size === 0) this.addClient(peer);
    const { live } = this;
    const create: Bridge['create'] = (context) =>
      name === NAME ? live.subscriptions(context) : live.publications(context);
    const instance = {
      ...{ name, client: NAME, epoch: NAME, budgets: BUDGETS },
      type: {
        name: name === NAME ? 'RosSubscriptions' : 'RosPublications',
        inputs: {},
        outputs: {},
        passes: {},
        create: createOffline,
      },
      bridge: { create, prepare: () => live.prepare(), topics: new Map() },
    };
    this.instances.set(name, instance);
    this.declarations.instances.push(instance);
    return instance;
  }

  /** On the SoC of its first peer, unless `socs` has it. */
  private addClient(peer: Instance): void {
    const { declarations } = this;
    const { hyperepochs, clients, instances, socs } = declarations;
    if (Object.hasOwn(hyperepochs, NAME) || instances.some(({ client }) => client === NAME))
      throw badParameter(
        `the bridge to ROS needs the name ${NAME} for its client and its hyperepoch, so give yours another`,
      );
    declarations.hyperepochs = { ...hyperepochs, [NAME]: this.pace };
    declarations.clients = { ...clients, [NAME]: { optional: true, ...clients?.[NAME] } };
    const soc = socOf(declarations, { client: NAME }) === undefined ? socOf(declarations, peer) : undefined;
    if (socs && soc !== undefined) declarations.socs = { ...socs, [soc]: [...socs[soc], NAME] };
  }

  private warnOfUnknown(whose: string, options: object, known: string[]): void {
    for (const key of Object.keys(options))
      this.declarations.warnings.push(`${whose} has the unknown option ${key}, which is ignored${suggest(key, known)}`);
  }
}
