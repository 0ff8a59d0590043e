// What the pacer asks of a hyperepoch, whether this master paces it or follows another SoC's.
import type { Instant } from '../../os/clock.js';
import type { Board } from '../../protocol/board.js';
import type { EventWriter } from '../../trace/events.js';
import type { Totals } from '../../trace/format.js';
import type { GatewayFifo, GatewayMessage } from './gateway-fifo.js';
import type { Link, RemotePart } from './link.js';
import type { ClientRules, PacerFault, PacingRules } from './messages.js';

/** What the hyperepochs of a run share. */
export interface Pacing {
  board: Board;
  events: EventWriter;
  rules: PacingRules;
  now: Instant;
  /** The end that `--duration` sets. */
  endsAt: Instant;
  attached: Set<number>;
  clients: readonly ClientRules[];
  /** Whether one of these is on its way to a timeout of its own, which then takes the place of the frame's. */
  isSuspect(clients: readonly number[]): boolean;
  /** To the gateway, where there are other SoCs. */
  gatewayFifo: GatewayFifo | undefined;
  fault(fault: PacerFault): void;
}

export interface FrameInFlight {
  readonly release: Instant;
  readonly lanes: { readonly periodNs: number };
  awaitedLinkOf(client: number): Link | undefined;
}

export interface Successor {
  hyperepoch: Hyperepoch;
  startNumber: number;
}

export interface Hyperepoch {
  readonly totals: Totals;
  readonly isActive: boolean;
  readonly frameInFlight: FrameInFlight | undefined;
  readonly isStopping: boolean;
  /** It has ended by `-e` or `--duration`. */
  readonly isComplete: boolean;
  /** With `mayBeLate`, releases that have passed are left out. */
  start(release: Instant, startNumber: number, predecessor: number, mayBeLate: boolean): void;
  /** Stops at the next frame boundary, where `successor` takes over the release that would have come. */
  stop(successor?: Successor): void;
  /** For a run that has failed: leaves the frame in flight without waiting for anyone. */
  abort(): void;
  addPart(part: RemotePart): void;
  loseClient(client: number): void;
  hear(message: GatewayMessage): void;
  /** The whole master stood still for this long, so nobody is to blame for that time. */
  excuse(ns: number): void;
  /** Does what is due, and moves `wake` up to when that is next. */
  poll(wake: Instant): void;
}
