// A member of a DDS domain, whose messages are plain bytes. sdk/ros/bridge.c has the other side of these calls.
import { StmError } from '../../base/errors.js';
import { loadLibrary } from '../../os/libc.js';
import type { Environment } from './environment.js';

const GUID_BYTES = 16;
const MOST_TEXT_BYTES = 4096;

export interface Qos {
  isReliable: boolean;
  isLatched: boolean;
  /** 0 keeps all. */
  depth: number;
}

/** With the names that DDS has for them. */
export interface Endpoint {
  isWriter: boolean;
  topic: string;
  type: string;
  qos: Qos;
  userData: string;
}

/** One that discovery has found. GUIDs are in hexadecimal. */
export interface FoundEndpoint extends Omit<Endpoint, 'qos'> {
  guid: string;
  participant: string;
  qos: Omit<Qos, 'depth'> & { hasDeadline: boolean; hasLease: boolean };
}

export class Participant {
  readonly guid: string;
  private readonly calls;
  private readonly handle: number;
  private room = Buffer.alloc(MOST_TEXT_BYTES);

  constructor(library: string, { domain, configuration }: Environment) {
    const bind = loadLibrary(library);
    this.calls = {
      open: bind<[number, string]>('int stmDdsOpen(uint32_t, const char *)'),
      close: bind<[], void>('void stmDdsClose()'),
      error: bind<[number], string>('const char *stmDdsError(int)'),
      guid: bind<[number, Buffer]>('int stmDdsGuid(int, void *)'),
      endpoint: bind<[boolean, string, string, boolean, boolean, number, string]>(
        'int stmDdsEndpoint(bool, const char *, const char *, bool, bool, int, const char *)',
      ),
      write: bind<[number, Uint8Array, number]>('int stmDdsWrite(int, const void *, uint32_t)'),
      take: bind<[number, number]>('int stmDdsTake(int, int64_t)'),
      copy: bind<[Buffer], void>('void stmDdsCopy(void *)'),
      found: bind<[Buffer, number]>('int stmDdsFound(void *, uint32_t)'),
    };
    this.handle = this.checked(this.calls.open(domain, configuration), `ROS domain ${domain} cannot be joined`);
    this.guid = this.guidOf(this.handle);
  }

  /** Returns its handle. */
  add({ isWriter, topic, type, qos, userData }: Endpoint): number {
    const handle = this.calls.endpoint(isWriter, topic, type, qos.isReliable, qos.isLatched, qos.depth, userData);
    return this.checked(handle, `the DDS topic ${topic} cannot be opened`);
  }

  guidOf(handle: number): string {
    const guid = Buffer.alloc(GUID_BYTES);
    this.calls.guid(handle, guid);
    return guid.toString('hex');
  }

  /** Returns why it was not sent, if it was not. */
  write(writer: number, message: Uint8Array): string | undefined {
    const code = this.calls.write(writer, message, message.length);
    return code < 0 ? this.calls.error(code) : undefined;
  }

  /** The oldest message that waits, which is good until the next call. Those that have waited for longer than `maxAgeNs` are passed over. */
  take(reader: number, maxAgeNs = Number.POSITIVE_INFINITY): Uint8Array | undefined {
    const bytes = this.calls.take(reader, Number.isFinite(maxAgeNs) ? maxAgeNs : -1);
    if (bytes < 0) return undefined;
    if (bytes > this.room.length) this.room = Buffer.allocUnsafeSlow(bytes);
    this.calls.copy(this.room);
    return this.room.subarray(0, bytes);
  }

  /** The readers and writers that have appeared since the last call, its own among them. */
  *found(): Generator<FoundEndpoint> {
    const room = Buffer.allocUnsafe(MOST_TEXT_BYTES);
    for (let bytes = this.calls.found(room, room.length); bytes > 0; bytes = this.calls.found(room, room.length)) {
      const [flags, guid, participant, topic = '', type = '', userData = ''] = room
        .toString('utf8', 0, bytes)
        .split('\0');
      const [isWriter, isReliable, isLatched, hasDeadline, hasLease] = Array.from(flags, (flag) => flag === '1');
      yield {
        isWriter,
        guid,
        participant,
        topic,
        type,
        userData,
        qos: { isReliable, isLatched, hasDeadline, hasLease },
      };
    }
  }

  close(): void {
    this.calls.close();
  }

  private checked(code: number, what: string): number {
    if (code >= 0) return code;
    throw new StmError('STM_ERROR_CONNECTION', `${what}: ${this.calls.error(code)} (Cyclone DDS has said more above)`);
  }
}
