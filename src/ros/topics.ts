// Topics and their quality of service, as ROS has them.
import { badParameter } from '../base/errors.js';
import type { RosDataType } from './types/data-types.js';

export const QOS = {
  default: { isReliable: true, isLatched: false, depth: 10 },
  sensor: { isReliable: false, isLatched: false, depth: 5 },
  latched: { isReliable: true, isLatched: true, depth: 1 },
};

export type QosName = keyof typeof QOS;

export interface Topic {
  /** With its leading slash. */
  name: string;
  /** Of the bridge's instance. */
  port: string;
  type: RosDataType;
  qos: QosName;
  /** For a subscription: all its connections are mailboxes, and the longest `maxAge` among them. */
  takesLatest: boolean;
  maxAgeNs: number;
}

/** What the bridge of one application does. */
export interface BridgePlan {
  /** With its namespace. */
  node: string;
  subscribed: Topic[];
  published: Topic[];
}

/** Of a topic or a node. The leading slash may be left out. */
export function absoluteName(name: string, what: string): string {
  if (typeof name === 'string' && /^\/?[A-Za-z_]\w*(\/[A-Za-z_]\w*)*$/.test(name)) return name.replace(/^\/?/, '/');
  throw badParameter(
    `${String(name)} is no name for a ${what}: each part has letters, digits and _, and begins with no digit`,
  );
}
