// Frame path: setting a timer allocates nothing.
import { CLOCK_MONOTONIC, type Instant } from './clock.js';
import { addressOf, bind, checked, type Pointer, type Watch } from './libc.js';
import { owning } from './sockets.js';

const TFD_NONBLOCK_CLOEXEC = 0o4000 | 0o2000000;
const TFD_TIMER_ABSTIME = 1;
const POLLIN = 1;
/** The words of a `struct itimerspec` that hold the first expiry. */
const VALUE = { sec: 4, nsec: 6 };

const create = bind<[number, number]>('int timerfd_create(int, int)');
const settime = bind<[number, number, bigint, Pointer]>('int timerfd_settime(int, int, void *, void *)');
const read = bind<[number, Pointer, number]>('int read(int, void *, size_t)');
const poll = bind<[Pointer, number, number]>('int poll(void *, unsigned long, int)');

/** A timer of the kernel's. One thread can move it while another waits for it, without waking that. */
export class Timer {
  private readonly setting = new Int32Array(new ArrayBuffer(32));
  private readonly address = addressOf(this.setting);

  constructor(readonly fd = checked(create(CLOCK_MONOTONIC, TFD_NONBLOCK_CLOEXEC), 'cannot create a timer')) {}

  set(at: Instant): void {
    this.setting[VALUE.sec] = at.sec;
    this.setting[VALUE.nsec] = at.nsec;
    settime(this.fd, TFD_TIMER_ABSTIME, this.address, null);
  }

  /** May end early, on a signal. */
  wait(mostMs: number): void {
    poll(Int32Array.of(this.fd, POLLIN), 1, mostMs);
  }
}

/** Wakes the event loop at an absolute time. Node's timers are relative, and a millisecond coarse. */
export class Alarm {
  private readonly timer = new Timer();
  private readonly watch: Watch;

  constructor(onAlarm: () => void) {
    const [{ fd }, expirations] = [this.timer, new Uint8Array(8)];
    this.watch = owning(fd, () => {
      if (read(fd, expirations, 8) > 0) onAlarm();
    });
  }

  set(at: Instant): void {
    this.timer.set(at);
  }

  close(): void {
    this.watch.close();
  }
}
