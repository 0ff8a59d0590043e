// Tells whoever supervises this process how it is doing: systemd, as sd_notify(3) describes, or `stm launch`.
import { closeFd } from '../os/libc.js';
import { connectDatagrams, sendDatagram } from '../os/sockets.js';

export type ServiceState = 'READY' | 'STOPPING' | 'WATCHDOG';

export interface ServiceManager {
  /** It restarts a service that says nothing for this long. */
  watchdogMs: number | undefined;
  notify(state: ServiceState): void;
}

let taken: { manager: ServiceManager | undefined } | undefined;

/** Takes systemd's variables out of the environment, so that no process that this one starts can speak for it. */
export function takeServiceManager(): ServiceManager | undefined {
  if (taken) return taken.manager;
  const { NOTIFY_SOCKET: socket, WATCHDOG_USEC: microseconds, WATCHDOG_PID: pid } = process.env;
  for (const name of ['NOTIFY_SOCKET', 'WATCHDOG_USEC', 'WATCHDOG_PID']) delete process.env[name];
  const isWatched = Number(microseconds) > 0 && (!pid || Number(pid) === process.pid);
  const watchdogMs = isWatched ? Number(microseconds) / 1000 : undefined;
  const isUsable = socket !== undefined && /^[/@]./.test(socket);
  taken = { manager: isUsable ? { watchdogMs, notify: (state) => send(socket, `${state}=1`) } : undefined };
  return taken.manager;
}

/** A manager that is not listening is no reason to stop a robot. */
function send(socket: string, message: string): void {
  const fd = connectDatagrams(socket);
  if (fd === undefined) return;
  sendDatagram(fd, Buffer.from(message));
  closeFd(fd);
}
