// Frame path: how a real-time thread waits in its event loop, and what brings it back.
import { StmError } from '../../base/errors.js';
import { Alarm } from '../../os/alarm.js';
import { Instant } from '../../os/clock.js';
import type { Watch } from '../../os/libc.js';
import { listenForPokes } from '../../os/sockets.js';
import type { Doorbell } from '../../protocol/board.js';

/** In the slack a thread parks if it can stay this long, and comes back this long before a release. */
const LEAST_NS = 1_500_000;
const LEAD_NS = 1_500_000;
/** The clients on a core come back one after another, and the release must not queue behind them. */
const EACH_CLIENT_NS = 250_000;

export interface ParkingSetup {
  client: string;
  bell: Doorbell;
  neighbours: number;
  onWake(): void;
}

export class Parking {
  /** How much earlier than usual it comes back, for its neighbours' sake. */
  readonly crowdNs: number;
  readonly leastSlackNs: number;
  private readonly bell: Doorbell;
  private readonly alarm: Alarm;
  private readonly pokes: Watch;
  private readonly until = new Instant();

  constructor({ client, bell, neighbours, onWake }: ParkingSetup) {
    this.bell = bell;
    this.crowdNs = Math.max(0, (neighbours + 1) * EACH_CLIENT_NS - LEAD_NS);
    this.leastSlackNs = LEAST_NS + LEAD_NS + this.crowdNs;
    this.alarm = new Alarm(onWake);
    const pokes = listenForPokes(bell.socketName, onWake);
    if (!pokes) {
      this.alarm.close();
      throw new StmError(
        'STM_ERROR_INVALID_STATE',
        `the last process that was ${client} is still running (end it first)`,
      );
    }
    this.pokes = pokes;
  }

  /** False if the bell has rung meanwhile. Otherwise the caller must go back to the event loop. */
  park(until: Instant): boolean {
    if (!this.bell.park()) return false;
    if (!until.isNever()) this.alarm.set(until);
    return true;
  }

  /** Like `park`, between frames. It will be back in time for `next`. */
  parkInSlack(next: Instant): boolean {
    return this.park(this.until.set(next).add(-LEAD_NS - this.crowdNs));
  }

  close(): void {
    this.alarm.close();
    this.pokes.close();
  }
}
