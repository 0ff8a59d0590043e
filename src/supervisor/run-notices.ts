// A master tells the launcher that started it which processes are its clients, so that it can stop them in order.
// It also tells it what it would tell systemd.
import { randomBytes } from 'node:crypto';
import { closeFd } from '../os/libc.js';
import { groupOf } from '../os/process/proc.js';
import { Task } from '../os/process/task.js';
import { connectTo, listenAt, peerOf } from '../os/sockets.js';
import { Connection } from '../protocol/connection.js';
import type { ServiceManager, ServiceState } from './service-manager.js';

const VARIABLE = 'STM_LAUNCHER';
const WATCHDOG_VARIABLE = 'STM_LAUNCHER_WATCHDOG_MS';
const MOST_LINE_BYTES = 64;

/** For a master: makes it known to its launcher, if it has one. */
export function notifyLauncher(): (ServiceManager & { addClient(pid: number): void; close(): void }) | undefined {
  const name = process.env[VARIABLE];
  const fd = name ? connectTo(name) : undefined;
  if (fd === undefined) return undefined;
  const connection = new Connection(fd, true);
  return {
    watchdogMs: Number(process.env[WATCHDOG_VARIABLE]) || undefined,
    notify: (state) => connection.send({ state }),
    addClient: (pid) => connection.send({ pid }),
    close: () => connection.close(),
  };
}

export class RunNotices {
  /** What the launcher adds to the environment of its programs. */
  readonly environment: NodeJS.ProcessEnv;
  onState: (master: Task, state: ServiceState) => void = () => {};
  /** Those that are running, each with a promise of its run's end. */
  readonly masters = new Map<Task, Promise<void>>();
  /** The process groups that have held a master or a client. */
  readonly groups = new Set<number>();
  private readonly connections: Connection[] = [];
  private readonly listener: ReturnType<typeof listenAt>;

  constructor(
    private readonly isOwnGroup: (group: number) => boolean,
    watchdogMs: number | undefined,
  ) {
    const name = `stm-runtime/launcher/${randomBytes(8).toString('hex')}`;
    this.environment = { [VARIABLE]: name, [WATCHDOG_VARIABLE]: watchdogMs?.toString() };
    this.listener = listenAt(name, (fd) => this.accept(fd));
  }

  close(): void {
    this.listener?.close();
    for (const connection of this.connections) connection.close();
    for (const master of this.masters.keys()) master.close();
  }

  private accept(fd: number): void {
    const opened = Task.open(peerOf(fd).pid);
    const master = opened?.keepIf(this.isOwnGroup(opened.group));
    if (!master) return void closeFd(fd);
    const connection = new Connection(fd, true);
    this.connections.push(connection);
    this.groups.add(master.group);
    connection.mostLineBytes = MOST_LINE_BYTES;
    connection.onMessage = (message) => {
      const { pid, state } = (message ?? {}) as { pid?: unknown; state?: ServiceState };
      if (state) this.onState(master, state);
      else this.groups.add(groupOf(Number(pid)));
    };
    const ended = new Promise<void>((resolve) => {
      connection.onClose = () => {
        this.masters.delete(master);
        master.close();
        resolve();
      };
    });
    this.masters.set(master, ended);
  }
}
