// systemd hears only a service's main process, so a launcher speaks for the masters that it has started.
import type { ServiceManager, ServiceState } from '../supervisor/service-manager.js';

export class ServiceRelay {
  private readonly ready = new Set<unknown>();
  /** Those that have been alive since the watchdog was last fed. */
  private readonly alive = new Set<unknown>();
  private state: 'launching' | 'launched' | 'ready' | 'stopping' = 'launching';

  /** @param masters Those that are running. */
  constructor(
    private readonly manager: ServiceManager | undefined,
    private readonly masters: () => unknown[],
  ) {}

  hear(master: unknown, state: ServiceState): void {
    if (state === 'READY') this.ready.add(master);
    if (state === 'WATCHDOG') this.alive.add(master);
    this.passOn();
  }

  /** All programs have been started. */
  launched(): void {
    this.state = 'launched';
    this.passOn();
  }

  stop(): void {
    this.state = 'stopping';
    this.manager?.notify('STOPPING');
  }

  private passOn(): void {
    const masters = this.masters();
    const holdsAll = (set: Set<unknown>): boolean => masters.length > 0 && masters.every((master) => set.has(master));
    if (this.state === 'launched' && holdsAll(this.ready)) {
      this.state = 'ready';
      this.manager?.notify('READY');
    }
    if (this.state === 'stopping' || !holdsAll(this.alive)) return;
    this.alive.clear();
    this.manager?.notify('WATCHDOG');
  }
}
