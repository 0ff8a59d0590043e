// One client in simulated time: the instances of its present process, and whether that lives.
import type { Pass } from '../application/node.js';
import type { Stall } from '../runtime/stall.js';
import type { ClientPolicy } from '../schedule/model.js';

const NEVER = Number.POSITIVE_INFINITY;

export class SimulatedClient {
  state: 'alive' | 'hung' | 'lost' = 'alive';
  /** How often it has been lost. */
  life = 0;
  /** It takes part in the frames that are released from this time on. */
  backAtNs = 0;
  /** When its timeout ends the runnable that is furthest on. */
  killedAtNs = NEVER;
  /** By `instance.PASS`. */
  readonly passes = new Map<string, Pass>();
  /** By instance. */
  readonly stalls = new Map<string, Stall[]>();
  readonly name: string;
  readonly isOptional: boolean;
  readonly timeoutNs: number;

  constructor({ name, optional = false, timeoutNs = NEVER }: ClientPolicy) {
    this.name = name;
    this.isOptional = optional;
    this.timeoutNs = timeoutNs;
  }

  /** As with SIGKILL, nothing of it is called again. */
  lose(): void {
    this.state = 'lost';
    this.backAtNs = NEVER;
    this.killedAtNs = NEVER;
    this.passes.clear();
    this.stalls.clear();
    this.life++;
  }
}
