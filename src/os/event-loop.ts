// Frame path: asking allocates nothing, where a turn of the event loop does.
import { addressOf, bind, nodeEnvironment, type Pointer } from './libc.js';

const POLLIN = 1;

const getLoop = bind<[unknown, Pointer]>('int napi_get_uv_event_loop(void *, void *)');
const backendFd = bind<[bigint]>('int uv_backend_fd(void *)');
const backendTimeout = bind<[bigint]>('int uv_backend_timeout(void *)');
const updateTime = bind<[bigint], void>('void uv_update_time(void *)');
const poll = bind<[bigint, number, number]>('int poll(void *, unsigned long, int)');

function nothing(): void {}

/** The calling thread's event loop, through the calls that libuv has for embedding it in another loop. */
export class EventLoop {
  private readonly loop: bigint;
  private readonly pollFd = new Int32Array(new ArrayBuffer(8));
  private readonly address = addressOf(this.pollFd);

  constructor() {
    const loop = new BigUint64Array(1);
    getLoop(nodeEnvironment(), loop);
    this.loop = loop[0];
    this.pollFd.set([backendFd(this.loop), POLLIN]);
  }

  /** Call it from an immediate. Node would otherwise count that one as work until it has returned. */
  discountImmediate(): void {
    clearImmediate(setImmediate(nothing));
  }

  /** Whether a timer, an immediate, I/O or a signal is waiting. It cannot see promises. */
  hasWork(): boolean {
    updateTime(this.loop);
    const isTimerDue = backendTimeout(this.loop) === 0;
    return poll(this.address, 1, 0) !== 0 || isTimerDue;
  }
}
