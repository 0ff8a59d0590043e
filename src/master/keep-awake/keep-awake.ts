// `--keep-awake`: an idle core halts, and comes back late. This keeps cores from that while a schedule runs.
import type { Logger } from 'pino';
import { unique } from '../../base/collections.js';
import { causeOf } from '../../base/errors.js';
import { Cores } from '../../os/cores.js';
import { readSystemFile, stolenNs } from '../../os/process/proc.js';
import { LATENCY_DEVICE, requestLowLatency } from '../../os/wakefulness.js';
import type { Shortfall } from '../../protocol/control.js';
import { coresFor } from '../../protocol/placement.js';
import type { Schedule } from '../../schedule/model.js';
import type { Catalog } from '../../trace/catalog.js';
import type { KeepAwakeMethod } from '../../trace/format.js';
import type { MasterOptions } from '../options.js';
import { Spinner } from './spinner.js';

/** Slower work gains too little to be worth the power. */
const LONGEST_AUTO_PERIOD_NS = 100_000_000;
const IDLE_DRIVER = '/sys/devices/system/cpu/cpuidle/current_driver';

export class KeepAwake {
  method: KeepAwakeMethod = 'off';
  readonly shortfalls: Shortfall[] = [];
  /** What the host has taken from the machine while schedules ran. */
  stolenNs = 0;
  private readonly cores = new Cores();
  private readonly hasIdleDriver = readSystemFile(IDLE_DRIVER).trim() !== 'none';
  private readonly spinner?: Spinner;
  private request?: { close(): void };
  private stolenAtStartNs?: number;

  constructor(
    private readonly options: MasterOptions,
    catalog: Catalog,
    private readonly log: Logger,
  ) {
    const { keepAwake = 'auto' } = options;
    const isFast = catalog.hyperepochs.some(
      ({ periodNs, epochs, background }) =>
        !background && [periodNs, ...epochs.map((epoch) => epoch.periodNs)].some((ns) => ns <= LONGEST_AUTO_PERIOD_NS),
    );
    if (keepAwake === 'spin') {
      this.method = 'spin';
      this.spinner = new Spinner((cause) => this.giveUp(cause));
      log.info(
        'keeping cores awake by spinning while a schedule runs, which costs power, counts against a CPU quota, and takes time from windows',
      );
    } else if (keepAwake === 'qos' || (keepAwake === 'auto' && isFast)) {
      this.tryQos(keepAwake === 'qos');
    }
  }

  /** Without an idle driver a core halts whatever is asked of the device, and clients must reckon with that. */
  get coresStayAwake(): boolean {
    return this.method === 'spin' || (this.method === 'qos' && this.hasIdleDriver);
  }

  /** Call it before a schedule starts, and with none once it has stopped. */
  follow(schedule: Schedule | undefined): void {
    if (this.method === 'qos') this.holdDevice(schedule !== undefined);
    this.spinner?.spinOn(schedule ? this.coresOf(schedule) : []);
    const now = stolenNs();
    this.stolenNs += Math.max(0, now - (this.stolenAtStartNs ?? now));
    this.stolenAtStartNs = schedule && now;
  }

  async close(): Promise<void> {
    this.follow(undefined);
    await this.spinner?.close();
  }

  private tryQos(isAskedFor: boolean): void {
    try {
      requestLowLatency().close();
      this.method = 'qos';
      const doubt = this.hasIdleDriver ? '' : '; this kernel has no idle driver, so --keep-awake spin may do more';
      this.log.info(
        `keeping cores awake through ${LATENCY_DEVICE} while a schedule runs, which costs power (--keep-awake off saves it)${doubt}`,
      );
    } catch (error) {
      const message = `idle cores may wake late, since ${LATENCY_DEVICE} cannot be used (${causeOf(error)}); get write access to it, or pass --keep-awake spin, which needs no privilege`;
      if (isAskedFor) this.shortfalls.push({ kind: 'awake', message });
      else this.log.info(message);
    }
  }

  private holdDevice(on: boolean): void {
    try {
      if (on) this.request ??= requestLowLatency();
    } catch (error) {
      this.giveUp(causeOf(error));
    }
    if (on) return;
    this.request?.close();
    this.request = undefined;
  }

  private giveUp(cause: string): void {
    this.log.warn(`cores cannot be kept awake by ${this.method}: ${cause}`);
    this.method = 'off';
  }

  private coresOf({ clients, generated, hyperepochs }: Schedule): readonly number[] {
    const { pin, core, soc } = this.options;
    if (!pin) return this.cores.inherited;
    const own = clients.filter((client) => !soc || client.soc === soc);
    const lanes = own.flatMap((client) => (core !== undefined && generated.has(client) ? [] : client.lanes));
    const background = hyperepochs.flatMap(({ id, isBackground }) => (isBackground ? id : []));
    const named = unique([
      ...lanes.flatMap((lane) => (background.includes(lane.hyperepochId) ? [] : lane.core)),
      ...(core === undefined ? [] : [core]),
    ]);
    return unique(named.flatMap((each) => coresFor([each], this.cores)));
  }
}
