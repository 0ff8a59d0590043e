// Frame path: setting the alarm allocates nothing.
import { CLOCK_MONOTONIC, type Instant } from './clock.js';
import { addressOf, bind, checked, type Pointer, type Watch } from './libc.js';
import { owning } from './sockets.js';

const TFD_NONBLOCK_CLOEXEC = 0o4000 | 0o2000000;
const TFD_TIMER_ABSTIME = 1;
/** The words of a `struct itimerspec` that hold the first expiry. */
const VALUE = { sec: 4, nsec: 6 };

const create = bind<[number, number]>('int timerfd_create(int, int)');
const settime = bind<[number, number, bigint, Pointer]>('int timerfd_settime(int, int, void *, void *)');
const read = bind<[number, Pointer, number]>('int read(int, void *, size_t)');

/** Wakes the event loop at an absolute time. Node's timers are relative, and a millisecond coarse. */
export class Alarm {
  private readonly fd = checked(create(CLOCK_MONOTONIC, TFD_NONBLOCK_CLOEXEC), 'cannot create a timer');
  private readonly setting = new Int32Array(new ArrayBuffer(32));
  private readonly address = addressOf(this.setting);
  private readonly watch: Watch;

  constructor(onAlarm: () => void) {
    const expirations = new Uint8Array(8);
    this.watch = owning(this.fd, () => {
      if (read(this.fd, expirations, 8) > 0) onAlarm();
    });
  }

  set(at: Instant): void {
    this.setting[VALUE.sec] = at.sec;
    this.setting[VALUE.nsec] = at.nsec;
    settime(this.fd, TFD_TIMER_ABSTIME, this.address, null);
  }

  close(): void {
    this.watch.close();
  }
}
