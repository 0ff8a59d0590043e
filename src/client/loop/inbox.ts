// Frame path: turns SWITCH_DOMAIN requests into frames. An announcement allocates nothing.
import { MESSAGE, SWITCH_REQUEST, SWITCH_STATUS } from '../../nvs/layout.js';
import type { SchedulerEnd } from '../../nvs/scheduler-end.js';
import { Instant } from '../../os/clock.js';
import { ANNOUNCEMENT, ORDER } from '../../protocol/layout.js';
import type { Part } from './part.js';

const IDLE_DOMAIN = 0;
const ALL_ONES = -1;

export class Inbox {
  private readonly release = new Instant();

  constructor(
    private readonly nvs: SchedulerEnd,
    private readonly parts: readonly Part[],
  ) {}

  /** True if there was a switch. */
  read(): boolean {
    let found = false;
    while (this.nvs.nextSwitch()) {
      found = true;
      const words = this.nvs.request.words;
      const part = words[SWITCH_REQUEST.domainHigh] === 0 ? this.partOf(words[SWITCH_REQUEST.domainLow]) : undefined;
      if (words[ANNOUNCEMENT.token] === 0) this.switchNow(words, part);
      else if (!part) this.answer(words, SWITCH_STATUS.unknownDomain, 0);
      else if (words[ANNOUNCEMENT.order] === ORDER.next) part.enqueue(words[ANNOUNCEMENT.token]);
      else if (words[ANNOUNCEMENT.order] === ORDER.cancel) part.cancel();
      else this.restart(words, part);
    }
    return found;
  }

  private partOf(domainId: number): Part | undefined {
    for (let i = 0; i < this.parts.length; i++)
      if (this.parts[i].interpreter.hyperepoch + 1 === domainId) return this.parts[i];
    return undefined;
  }

  private restart(words: Int32Array, part: Part): void {
    const low = words[ANNOUNCEMENT.frameLow];
    const high = words[ANNOUNCEMENT.frameHigh];
    const frame = high === 0 && low >= 0 ? low : high * 2 ** 32 + (low >>> 0);
    const release = this.release.load(words, ANNOUNCEMENT.release);
    if (!part.restart(words[ANNOUNCEMENT.token], frame, release, words[ANNOUNCEMENT.startNumber]))
      this.answer(words, SWITCH_STATUS.failed, 0);
  }

  /** A plain NVS 1.0.0 request: one frame, at once. */
  private switchNow(words: Int32Array, part: Part | undefined): void {
    const [low, high] = [words[SWITCH_REQUEST.domainLow], words[SWITCH_REQUEST.domainHigh]];
    const chosen = part
      ? [part]
      : low === ALL_ONES && high === ALL_ONES
        ? this.parts
        : low === IDLE_DOMAIN && high === 0
          ? []
          : undefined;
    const began = new Instant().readClock();
    for (const each of chosen ?? []) if (!each.isActive) each.beginNow(began);
    if (chosen) this.answer(words, SWITCH_STATUS.success, new Instant().readClock().since(began));
    else this.answer(words, SWITCH_STATUS.unknownDomain, 0);
  }

  private answer(words: Int32Array, status: number, switchNs: number): void {
    this.nvs.answerSwitch(words[MESSAGE.tag], this.release.readClock(), status, switchNs);
  }
}
