// Sends the pacer's orders to the followers, and tells it when they are all done or one cannot be.
import { largest } from '../../base/collections.js';
import { FIELD, type GatewayMessage, MESSAGE_KIND } from '../../master/pacer/gateway-fifo.js';
import type { Peer } from '../membership.js';
import type { FrameState } from '../messages.js';
import { type OwnState, SharedHyperepoch } from './shared-hyperepoch.js';

export class Leader extends SharedHyperepoch {
  /** While followers may still have to hear it. */
  private order: FrameState['order'];
  private stopped: FrameState['stopped'];
  private readonly done = new Map<string, NonNullable<FrameState['done']>>();
  private orders = 0;
  private areAvailable = false;

  take(message: GatewayMessage): void {
    const { timeline, session } = this.context;
    const { kind, words } = message;
    const [startNumber, totals] = [
      words[FIELD.startNumber],
      message.loadTotals({ frames: 0, overruns: 0, skipped: 0 }),
    ];
    this.repeat();
    if (kind === MESSAGE_KIND.closed) this.giveUp();
    if (kind === MESSAGE_KIND.stopped) this.stopped = { startNumber, isComplete: message.flag, totals };
    if (kind !== MESSAGE_KIND.opened) return;
    this.id = session + ++this.orders;
    this.ticket = words[FIELD.ticket];
    this.releaseNs = timeline.load(words, FIELD.release);
    this.isOff = false;
    this.done.clear();
    this.fences.begin(words[FIELD.token], this.releaseNs);
    this.order = {
      frame: message.count(FIELD.frame),
      startNumber,
      predecessor: words[FIELD.predecessor],
      releaseNs: this.releaseNs,
      firstReleaseNs: timeline.load(words, FIELD.firstRelease),
      totals,
    };
    if (!this.areAvailable) this.callOff();
  }

  repeat(): void {
    for (const soc of this.others) this.toTell.add(soc);
  }

  /** One that is done, and is then started again, must not run the frame twice. */
  protected ownState(soc: string): OwnState {
    return { isAvailable: true, order: this.done.has(soc) ? undefined : this.order, stopped: this.stopped };
  }

  protected act({ soc }: Peer, { id, isOff, done }: FrameState): boolean {
    if (id !== this.id || !this.order) return true;
    if (done) this.done.set(soc, done);
    else if (isOff) this.callOff();
    return true;
  }

  /** Even one that is done may have signals that have not arrived. */
  protected lose(): void {
    this.callOff();
  }

  protected review(): void {
    const { gatewayFifo, timeline } = this.context;
    if (this.order && this.done.size === this.others.length) {
      const all = [...this.done.values()];
      const at = (ns: number) => timeline.instantAt(this.releaseNs + ns);
      this.order = undefined;
      gatewayFifo
        .begin(MESSAGE_KIND.closed, this.hyperepoch, this.ticket, true)
        .withTime(FIELD.end, at(largest(all.map(({ endNs }) => endNs))))
        .withTime(FIELD.workEnd, at(largest(all.map(({ workEndNs }) => workEndNs))))
        .withTime(FIELD.firstRun, at(Math.min(...all.map(({ firstRunNs }) => firstRunNs))))
        .send();
    }
    const areAvailable = this.others.every((soc) => this.heard.get(soc)?.isAvailable);
    if (areAvailable !== this.areAvailable)
      gatewayFifo.begin(MESSAGE_KIND.available, this.hyperepoch, 0, areAvailable).send();
    this.areAvailable = areAvailable;
  }

  private callOff(): void {
    if (this.isOff || this.id === 0) return;
    this.giveUp();
    this.context.gatewayFifo.begin(MESSAGE_KIND.closed, this.hyperepoch, this.ticket, false).send();
  }

  private giveUp(): void {
    this.isOff = true;
    this.order = undefined;
    this.repeat();
  }
}
