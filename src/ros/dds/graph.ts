// ROS's graph: this node's entry in it, and the peers whose topics can never match ours.
import { blank } from '../../ports/lone-ports.js';
import { BadMessage, MessageCodec } from '../cdr.js';
import { QOS, type Topic } from '../topics.js';
import { dataTypeOf, type RosDataType } from '../types/data-types.js';
import type { Member } from '../types/definitions.js';
import { typeHashOf } from '../types/hash.js';
import type { Endpoint, FoundEndpoint, Participant } from './participant.js';

const PACKAGE = 'rmw_dds_common/msg';
const BOUNDS = {
  node_entities_info_seq: 64,
  'node_entities_info_seq.reader_gid_seq': 256,
  'node_entities_info_seq.writer_gid_seq': 256,
};
/** So that the peer's name has come too. */
const NAME_WAIT_MS = 500;
const MOST_REMEMBERED = 10_000;

interface Entities {
  gid: { data: Uint8Array };
  node_entities_info_seq: Iterable<{
    node_namespace: string;
    node_name: string;
    reader_gid_seq: Iterable<{ data: Uint8Array }>;
    writer_gid_seq: Iterable<{ data: Uint8Array }>;
  }>;
}

/** The message of `ros_discovery_info`. */
export function entitiesTypeOf(gidBytes: number, bounds: Record<string, number> = BOUNDS): RosDataType {
  const nested = (name: string, type: string, isArray = true): Member => ({
    name,
    type: `${PACKAGE}/${type}`,
    isComplex: true,
    isArray,
  });
  const all: Record<string, Member[]> = {
    Gid: [{ name: 'data', type: 'uint8', isArray: true, arrayLength: gidBytes }],
    NodeEntitiesInfo: [
      ...['node_namespace', 'node_name'].map((name) => ({ name, type: 'string', upperBound: 256 })),
      ...['reader_gid_seq', 'writer_gid_seq'].map((name) => nested(name, 'Gid')),
    ],
    ParticipantEntitiesInfo: [nested('gid', 'Gid', false), nested('node_entities_info_seq', 'NodeEntitiesInfo')],
  };
  return dataTypeOf(`${PACKAGE}/ParticipantEntitiesInfo`, bounds, (name) => ({
    name,
    members: all[name.slice(PACKAGE.length + 1)],
  }));
}

function namesOf(type: RosDataType): Pick<Endpoint, 'type' | 'userData'> {
  return {
    type: type.name.replace(/(.*)\/msg\/(.*)/, '$1::msg::dds_::$2_'),
    userData: `typehash=${typeHashOf(type)};`,
  };
}

export function endpointOf({ name, type, qos }: Topic, isWriter: boolean): Endpoint {
  return { isWriter, topic: `rt${name}`, qos: QOS[qos], ...namesOf(type) };
}

/** Why the two never match, or may misread each other. */
export function mismatchOf(ours: Endpoint, theirs: FoundEndpoint): string | undefined {
  const [offered, wanted] = ours.isWriter ? [ours.qos, theirs.qos] : [theirs.qos, ours.qos];
  const [ourHash, theirHash] = [ours, theirs].map(({ userData }) => /typehash=(RIHS01_\w+)/.exec(userData)?.[1]);
  const rosName = (type: string): string => type.replace(/^(\w+)::(\w+)::dds_::(\w+)_$/, '$1/$2/$3');
  if (theirs.type !== ours.type)
    return `has the type ${rosName(theirs.type)}, and ours is ${rosName(ours.type)}, so nothing passes`;
  if (wanted.isReliable && !offered.isReliable)
    return ours.isWriter
      ? "wants reliable QoS, and ours is best effort, so it gets nothing (leave qos: 'sensor' out)"
      : "offers best effort QoS, and ours is reliable, so nothing comes (subscribe with qos: 'sensor')";
  if (wanted.isLatched && !offered.isLatched)
    return ours.isWriter
      ? "wants transient local QoS, and ours is volatile, so it gets nothing (publish with qos: 'latched')"
      : "offers volatile QoS, and ours is transient local, so nothing comes (leave qos: 'latched' out)";
  if (ours.isWriter && (theirs.qos.hasDeadline || theirs.qos.hasLease))
    return `wants QoS with ${theirs.qos.hasDeadline ? 'a deadline' : 'liveliness'}, which is not offered, so it gets nothing`;
  if (theirHash !== undefined && theirHash !== ourHash)
    return `has another definition of ${rosName(ours.type)}, so messages may be misread (is ROS_DISTRO set as it is there?)`;
  return undefined;
}

export class Graph {
  private readonly reader: number;
  private readonly heard: { codec: MessageCodec; data: object };
  /** By the GUID of a reader or a writer. */
  private readonly nodeNames = new Map<string, string>();
  private suspects: { theirs: FoundEndpoint; why: string; dueMs: number }[] = [];
  private readonly said = new Set<string>();

  /** Announces the node, with `own` by their GUIDs. */
  constructor(
    private readonly participant: Participant,
    node: string,
    private readonly own: ReadonlyMap<string, Endpoint>,
    private readonly gidBytes: number,
    private readonly warn: (message: string) => void,
  ) {
    const type = entitiesTypeOf(gidBytes);
    const common = { topic: 'ros_discovery_info', ...namesOf(type) };
    this.heard = { codec: new MessageCodec(type), data: blank({ type }) };
    this.reader = participant.add({ ...common, isWriter: false, qos: { ...QOS.latched, depth: 0 } });
    participant.write(participant.add({ ...common, isWriter: true, qos: QOS.latched }), this.announcement(node));
  }

  /** Call it a few times a second. */
  review(): void {
    const { participant, own } = this;
    for (let bytes = participant.take(this.reader); bytes; bytes = participant.take(this.reader)) this.hear(bytes);
    for (const theirs of participant.found()) {
      const facing = [...own.values()].filter(
        ({ topic, isWriter }) => topic === theirs.topic && isWriter !== theirs.isWriter,
      );
      for (const why of facing.map((ours) => mismatchOf(ours, theirs)))
        if (why) this.suspects.push({ theirs, why, dueMs: performance.now() + NAME_WAIT_MS });
    }
    this.suspects = this.suspects.filter(({ theirs: { guid, participant: from, topic, isWriter }, why, dueMs }) => {
      const name = this.nodeNames.get(guid);
      if (name === undefined && performance.now() < dueMs) return true;
      this.sayOnce(
        `${topic.slice('rt'.length)}: the ${isWriter ? 'publisher' : 'subscriber'} of ${name ? `node ${name}` : `participant ${from}`} ${why}`,
      );
      return false;
    });
  }

  private announcement(node: string): Uint8Array {
    const gidOf = (guid: string) => ({ data: Buffer.concat([Buffer.from(guid, 'hex')], this.gidBytes) });
    const gidsOf = (writes: boolean) =>
      [...this.own].flatMap(([guid, { isWriter }]) => (isWriter === writes ? gidOf(guid) : []));
    const type = entitiesTypeOf(
      this.gidBytes,
      Object.fromEntries(Object.keys(BOUNDS).map((path, i) => [path, i === 0 ? 1 : this.own.size])),
    );
    const [, space, name] = /^(.*)\/(.*)$/.exec(node) ?? [];
    const entry = {
      node_namespace: space || '/',
      node_name: name,
      reader_gid_seq: gidsOf(false),
      writer_gid_seq: gidsOf(true),
    };
    return new MessageCodec(type).encode(
      Object.assign(blank({ type }), { gid: gidOf(this.participant.guid), node_entities_info_seq: [entry] }),
    );
  }

  private hear(bytes: Uint8Array): void {
    const { codec, data } = this.heard;
    try {
      codec.decode(bytes, data);
    } catch (error) {
      if (!(error instanceof BadMessage)) throw error;
      if (this.gidBytes === 24 && error.message.includes('malformed'))
        this.sayOnce(
          'a peer seems to be of Iron or later, and ROS_DISTRO names an older ROS, so it will not list this node',
        );
      return;
    }
    const nodes = [...(data as Entities).node_entities_info_seq];
    // The longer ID of Humble ends in eight zeros, which read as an empty list with more behind it.
    if (this.gidBytes === 16 && nodes.length === 0 && bytes.length >= 4 + 24 + 4)
      this.sayOnce(
        'a peer seems to be of Humble or earlier, which cannot read how this node lists itself (set ROS_DISTRO=humble)',
      );
    if (this.nodeNames.size > MOST_REMEMBERED) this.nodeNames.clear();
    for (const { node_namespace: space, node_name: name, reader_gid_seq: readers, writer_gid_seq: writers } of nodes)
      for (const { data: gid } of [...readers, ...writers])
        this.nodeNames.set(Buffer.from(gid.subarray(0, 16)).toString('hex'), `${space.replace(/\/$/, '')}/${name}`);
  }

  private sayOnce(message: string): void {
    if (this.said.size > MOST_REMEMBERED) this.said.clear();
    if (!this.said.has(message)) this.warn(message);
    this.said.add(message);
  }
}
