// What ROS's environment variables mean for Cyclone DDS.
import { randomUUID } from 'node:crypto';
import { InputError } from '../../base/errors.js';

const MOST_DOMAIN = 232;
const RANGES = ['SUBNET', 'LOCALHOST', 'OFF', 'SYSTEM_DEFAULT'];
/** Without multicast, a participant is found by trying the ports of the first so many. ROS has the same number. */
const INDEXED = '<ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>';
/** What is sent again in one go must fit a peer's socket, or it is lost again. */
const SMALL_REPAIRS = '<BurstSize><MaxRexmit>128 KiB</MaxRexmit></BurstSize>';
/** A peer asks for a lost fragment at the next heartbeat, which must come before the next image does. */
const QUICK_REPAIRS = '<HeartbeatInterval min="2ms" minsched="5ms">10ms</HeartbeatInterval>';
const NO_MULTICAST = '<AllowMulticast>false</AllowMulticast>';

export interface Environment {
  domain: number;
  /** Later parts win. */
  configuration: string;
  /** The size of an ID in `ros_discovery_info`, which changed with Iron. */
  gidBytes: number;
}

/** Throws for a value that ROS would not take. */
export function readEnvironment(env: NodeJS.ProcessEnv = process.env): Environment {
  const domain = env.ROS_DOMAIN_ID?.trim() || '0';
  if (!/^\d+$/.test(domain) || Number(domain) > MOST_DOMAIN)
    throw new InputError(`ROS_DOMAIN_ID must be a whole number from 0 to ${MOST_DOMAIN}, not ${domain}`);
  const [general, discovery] = discoveryOf(env);
  const own = `<CycloneDDS><Domain><General>${general}</General><Discovery>${discovery}</Discovery><Internal>${SMALL_REPAIRS}${QUICK_REPAIRS}</Internal></Domain></CycloneDDS>`;
  return {
    domain: Number(domain),
    configuration: [own, env.CYCLONEDDS_URI].filter(Boolean).join(','),
    gidBytes: ['foxy', 'galactic', 'humble'].includes(env.ROS_DISTRO ?? '') ? 24 : 16,
  };
}

function discoveryOf(env: NodeJS.ProcessEnv): [general: string, discovery: string] {
  const range = env.ROS_AUTOMATIC_DISCOVERY_RANGE?.trim() || 'SUBNET';
  const peers = (env.ROS_STATIC_PEERS ?? '')
    .split(';')
    .map((each) => each.trim())
    .filter(Boolean);
  const seeking = (all: string[]): string =>
    `${INDEXED}<Peers>${all.map((each) => `<Peer address="${each}"/>`).join('')}</Peers>`;
  if (!RANGES.includes(range))
    throw new InputError(`ROS_AUTOMATIC_DISCOVERY_RANGE must be one of ${RANGES.join(', ')}, not ${range}`);
  if (peers.some((each) => !/^[\w.:[\]-]+$/.test(each)))
    throw new InputError('ROS_STATIC_PEERS must be hosts, with ; between them');
  if (env.ROS_LOCALHOST_ONLY?.trim() === '1')
    return ['<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>', seeking(['127.0.0.1'])];
  if (range === 'OFF') return [NO_MULTICAST, `<ParticipantIndex>none</ParticipantIndex><Tag>${randomUUID()}</Tag>`];
  if (range === 'LOCALHOST') return [NO_MULTICAST, seeking(['127.0.0.1', ...peers])];
  return ['', range === 'SUBNET' && peers.length > 0 ? seeking(peers) : ''];
}
