// How far another master's clock is ahead of this one's. A message that goes there gives an upper bound, and one that
// comes back a lower bound. The estimate is the line that keeps farthest from both, which the quickest messages decide.

const WINDOW_NS = 30e9;
/** The error is judged by these bounds alone, so that it hardly depends on the drift being right. */
const RECENT_NS = 1e9;
const SAMPLES_TO_SETTLE = 25;
const MOST_DRIFT = 1000e-6;
/** A drift must be borne out by bounds that are this far apart, and a share of all the time that there are any for. */
const LEAST_LEVER = { ns: 0.5e9, share: 0.4 };
/** Of the bounds that come within this time, only the tightest is kept. */
const THIN_NS = 50e6;
const SEARCH_STEPS = 24;
const FIT_EVERY_NS = 400e6;
/** A correction is spread over this time, at no more than 500 ppm. */
const SLEW_NS = 0.5e9;
const MOST_CORRECTION_NS = 500e-6 * SLEW_NS;
/** Bounds that contradict each other by more than this are from before and after a jump, as in a suspend. */
const JUMP_NS = 5e6;

interface Bound {
  atNs: number;
  offsetNs: number;
}

export class PeerClock {
  drift = 0;
  private uppers: Bound[] = [];
  private lowers: Bound[] = [];
  private samples = 0;
  private lastOutwardNs = 0;
  private fittedAtNs = Number.NEGATIVE_INFINITY;
  private baseNs = 0;
  private correctionNs = 0;

  get isSettled(): boolean {
    return this.samples >= SAMPLES_TO_SETTLE;
  }

  /** A message that left here at `sentNs` arrived at `arrivedNs` by the peer's clock. */
  addOutward(sentNs: number, arrivedNs: number): void {
    if (sentNs === this.lastOutwardNs) return;
    this.lastOutwardNs = sentNs;
    keep(this.uppers, { atNs: sentNs, offsetNs: arrivedNs - sentNs }, -1);
    this.samples++;
  }

  addInward(sentNs: number, arrivedNs: number): void {
    keep(this.lowers, { atNs: arrivedNs, offsetNs: sentNs - arrivedNs }, 1);
  }

  /** The offset moves without a step unless it `mayStep`. `trustedNs` takes the place of the estimate. */
  update(nowNs: number, mayStep: boolean, trustedNs?: number): void {
    if (!mayStep && nowNs - this.fittedAtNs < FIT_EVERY_NS) return;
    this.forgetBefore(nowNs - WINDOW_NS);
    if (this.uppers.length === 0 || (mayStep && !this.isSettled)) return;
    const presentNs = this.offsetAt(nowNs);
    this.drift = trustedNs === undefined ? this.fitDrift(nowNs) : 0;
    const [low, high] = this.range(nowNs, this.drift, WINDOW_NS);
    if (low - high > JUMP_NS) this.forgetBefore(nowNs - RECENT_NS);
    const targetNs = trustedNs ?? (low + high) / 2;
    this.fittedAtNs = nowNs;
    this.baseNs = mayStep ? targetNs : presentNs;
    this.correctionNs = Math.min(Math.max(targetNs - this.baseNs, -MOST_CORRECTION_NS), MOST_CORRECTION_NS);
  }

  offsetAt(localNs: number): number {
    if (!Number.isFinite(this.fittedAtNs)) return 0;
    const sinceNs = localNs - this.fittedAtNs;
    return this.baseNs + this.drift * sinceNs + this.correctionNs * Math.min(Math.max(sinceNs / SLEW_NS, 0), 1);
  }

  toLocal(peerNs: number): number {
    return peerNs - this.offsetAt(peerNs - this.baseNs);
  }

  /** `errorNs` is the most that the offset can be wrong by, and `wrongNs` the least. */
  judge(nowNs: number): { errorNs: number; wrongNs: number; roundTripNs: number } {
    const [low, high] = this.range(nowNs, this.drift, nowNs - (this.uppers.at(-1)?.atNs ?? 0) + RECENT_NS);
    const offsetNs = this.offsetAt(nowNs);
    return {
      errorNs: Math.max(high - offsetNs, offsetNs - low),
      wrongNs: Math.max(offsetNs - high, low - offsetNs, 0),
      roundTripNs: Math.max(high - low, 0),
    };
  }

  /** What the bounds of the last `spanNs` allow the offset to be now. */
  private range(nowNs: number, drift: number, spanNs: number): [low: number, high: number] {
    let [low, high] = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
    for (const { atNs, offsetNs } of this.lowers)
      if (nowNs - atNs <= spanNs) low = Math.max(low, offsetNs + drift * (nowNs - atNs));
    for (const { atNs, offsetNs } of this.uppers)
      if (nowNs - atNs <= spanNs) high = Math.min(high, offsetNs + drift * (nowNs - atNs));
    return [low, high];
  }

  /** The room between the bounds is concave in the drift, so its slope leads to the best. */
  private fitDrift(nowNs: number): number {
    const leverNs = Math.max(LEAST_LEVER.ns, LEAST_LEVER.share * (nowNs - this.uppers[0].atNs));
    const roomAt = (drift: number): number => {
      const [low, high] = this.range(nowNs, drift, WINDOW_NS);
      return high - low - Math.abs(drift) * leverNs;
    };
    let [least, most] = [-MOST_DRIFT, MOST_DRIFT];
    for (let step = 0; step < SEARCH_STEPS; step++) {
      const [middle, nudge] = [(least + most) / 2, (most - least) / 100];
      if (roomAt(middle - nudge) < roomAt(middle + nudge)) least = middle - nudge;
      else most = middle + nudge;
    }
    return (least + most) / 2;
  }

  private forgetBefore(ns: number): void {
    this.uppers = this.uppers.filter(({ atNs }) => atNs >= ns);
    this.lowers = this.lowers.filter(({ atNs }) => atNs >= ns);
  }
}

/** `tighter` is the sign of the way in which a bound is. */
function keep(bounds: Bound[], bound: Bound, tighter: 1 | -1): void {
  const last = bounds.at(-1);
  if (!last || Math.floor(last.atNs / THIN_NS) !== Math.floor(bound.atNs / THIN_NS)) bounds.push(bound);
  else if (tighter * (bound.offsetNs - last.offsetNs) > 0) Object.assign(last, bound);
}
