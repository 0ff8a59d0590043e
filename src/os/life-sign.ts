// Frame path: shows in shared memory that a thread has died. Its socket closes only after its memory has been taken
// apart, which can last many frames; a robust mutex that it holds is marked by the kernel before that.
import { addressOf, bind, type Pointer } from './libc.js';

const PTHREAD_PROCESS_SHARED = 1;
const PTHREAD_MUTEX_ROBUST = 1;
const FUTEX_OWNER_DIED = 0x40000000;
/** The largest `pthread_mutex_t`, which is that of arm64. */
const MUTEX_WORDS = 12;

const initAttributes = bind<[Pointer]>('int pthread_mutexattr_init(void *)');
const setShared = bind<[Pointer, number]>('int pthread_mutexattr_setpshared(void *, int)');
const setRobust = bind<[Pointer, number]>('int pthread_mutexattr_setrobust(void *, int)');
const initMutex = bind<[Pointer, Pointer]>('int pthread_mutex_init(void *, void *)');
const tryLock = bind<[Pointer]>('int pthread_mutex_trylock(void *)');
const unlock = bind<[Pointer]>('int pthread_mutex_unlock(void *)');

export class LifeSign {
  private readonly words: Int32Array;

  constructor(buffer: ArrayBufferLike, byteOffset: number) {
    this.words = new Int32Array(buffer, byteOffset, MUTEX_WORDS);
  }

  /** The futex is the mutex's first word in glibc, and its second in musl. */
  get hasDied(): boolean {
    return ((Atomics.load(this.words, 0) | Atomics.load(this.words, 1)) & FUTEX_OWNER_DIED) !== 0;
  }

  /** For the thread that is watched. It must call the result before the memory is unmapped. */
  hold(): () => void {
    const [mutex, attributes] = [addressOf(this.words), new Int32Array(4)];
    initAttributes(attributes);
    setShared(attributes, PTHREAD_PROCESS_SHARED);
    const isHeld =
      setRobust(attributes, PTHREAD_MUTEX_ROBUST) === 0 && initMutex(mutex, attributes) === 0 && tryLock(mutex) === 0;
    return () => void (isHeld && unlock(mutex));
  }
}
