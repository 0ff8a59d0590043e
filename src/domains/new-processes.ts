// Frame path: on a kernel that lists no children, finds new processes by their IDs. It allocates only if there are any.
import { openSync } from 'node:fs';
import { ControlFile } from '../os/process/control-file.js';
import { allProcesses } from '../os/process/proc.js';

const [SPACE, ZERO] = Buffer.from(' 0');

export class NewProcesses {
  /** Its last field is the ID that the kernel gave out last. */
  private readonly loadAverage = new ControlFile(openSync('/proc/loadavg', 'r'));
  private lastId = this.readLastId();
  private rewindTo = this.lastId;

  /** Has the IDs since the last call looked at once more: a fork gets its ID a moment before /proc lists it. */
  rewind(): void {
    const { lastId } = this;
    this.lastId = this.rewindTo;
    this.rewindTo = lastId;
  }

  /** Adds the processes that anyone has started since the last call to `found`, oldest first. */
  find(found: Set<number>): void {
    const from = this.lastId;
    const to = this.readLastId();
    this.lastId = to;
    if (to === from) return;
    const all = allProcesses().sort((a, b) => a - b);
    const fresh =
      from < to
        ? all.filter((pid) => pid > from && pid <= to)
        : [...all.filter((pid) => pid > from), ...all.filter((pid) => pid <= to)];
    for (const pid of fresh) found.add(pid);
  }

  private readLastId(): number {
    const { bytes } = this.loadAverage;
    const end = this.loadAverage.read() - 1;
    let id = 0;
    for (let at = bytes.lastIndexOf(SPACE, end) + 1; at < end; at++) id = 10 * id + bytes[at] - ZERO;
    return id;
  }
}
