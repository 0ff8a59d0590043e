// Frame path: begin and setSwitchResponse allocate nothing. The set and get methods for objects are for everyone else.
import { badParameter } from '../base/errors.js';
import { Instant } from '../os/clock.js';
import { CAPS, ERROR_RESPONSE, MESSAGE, MESSAGE_BYTES, SWITCH_REQUEST, SWITCH_RESPONSE, TYPE } from './layout.js';

export interface Version {
  major: number;
  minor: number;
  patch: number;
}

/** The `domainId` that means every domain at once. */
export const ALL_DOMAINS = 0xffff_ffff_ffff_ffffn;

export interface Header {
  sequenceTag: number;
  /** CLOCK_MONOTONIC, for tracing only. When writing it defaults to now. */
  timestampNs?: bigint;
}

export type Request = Header & ({ type: 'getCapsInfo'; version: Version } | { type: 'switchDomain'; domainId: bigint });

export type Response = Header &
  (
    | { type: 'error'; errorCode: number }
    | { type: 'getCapsInfo'; version: Version; compatible: boolean }
    | { type: 'switchDomain'; status: number; switchNs: bigint }
  );

export type UnknownMessage = Header & { type: 'unknown'; typeCode: number };

const TWO_TO_32 = 2 ** 32;

/** The 64 bytes of one message, to be filled and sent again and again. */
export class Message {
  readonly bytes = new Uint8Array(new ArrayBuffer(MESSAGE_BYTES));
  /** @internal */
  readonly words = new Int32Array(this.bytes.buffer);
  private readonly doubleWords = new BigUint64Array(this.bytes.buffer);

  /** Replaces the content with a request. Throws `STM_ERROR_BAD_PARAMETER` for an unknown type or a value that does not fit. */
  setRequest(request: Request): this {
    this.setHeader(request);
    if (request.type === 'getCapsInfo') this.setVersion(request.version);
    else if (request.type === 'switchDomain')
      this.setDoubleWord(SWITCH_REQUEST.domainLow, request.domainId, 'domainId');
    else throw badParameter('an error is a response, not a request');
    return this;
  }

  /** Replaces the content with a response. Throws `STM_ERROR_BAD_PARAMETER` for an unknown type or a value that does not fit. */
  setResponse(response: Response): this {
    this.setHeader(response);
    if (response.type === 'error') {
      this.words[ERROR_RESPONSE.code] = unsigned(response.errorCode, 32, 'errorCode');
    } else if (response.type === 'getCapsInfo') {
      this.setVersion(response.version);
      this.bytes[4 * CAPS.versionAndStatus + 3] = response.compatible ? 1 : 0;
    } else {
      this.words[SWITCH_RESPONSE.status] = unsigned(response.status, 8, 'status');
      this.setDoubleWord(SWITCH_RESPONSE.switchNsLow, response.switchNs, 'switchNs');
    }
    return this;
  }

  /** Reads the content as a request. */
  getRequest(): Request | UnknownMessage {
    const typeCode = this.words[MESSAGE.type] >>> 0;
    const header = this.getHeader();
    if (typeCode === TYPE.getCapsInfo) return { type: 'getCapsInfo', ...header, version: this.getVersion() };
    if (typeCode === TYPE.switchDomain)
      return { type: 'switchDomain', ...header, domainId: this.doubleWords[SWITCH_REQUEST.domainLow / 2] };
    return { type: 'unknown', ...header, typeCode };
  }

  /** Reads the content as a response. */
  getResponse(): Response | UnknownMessage {
    const typeCode = this.words[MESSAGE.type] >>> 0;
    const header = this.getHeader();
    switch (typeCode) {
      case TYPE.error:
        return { type: 'error', ...header, errorCode: this.words[ERROR_RESPONSE.code] >>> 0 };
      case TYPE.getCapsInfo:
        return {
          type: 'getCapsInfo',
          ...header,
          version: this.getVersion(),
          compatible: this.bytes[4 * CAPS.versionAndStatus + 3] === 1,
        };
      case TYPE.switchDomain:
        return {
          type: 'switchDomain',
          ...header,
          status: this.bytes[4 * SWITCH_RESPONSE.status],
          switchNs: this.doubleWords[SWITCH_RESPONSE.switchNsLow / 2],
        };
      default:
        return { type: 'unknown', ...header, typeCode };
    }
  }

  /** @internal Writes the header and clears the payload. */
  begin(type: number, tag: number, time: Instant): void {
    const words = this.words;
    words[MESSAGE.type] = type;
    words[MESSAGE.tag] = tag;
    storeNanoseconds(time, words, MESSAGE.timestampLow);
    for (let i = MESSAGE.payload; i < words.length; i++) words[i] = 0;
  }

  /** @internal */
  setSwitchResponse(tag: number, time: Instant, status: number, switchNs: number): this {
    this.begin(TYPE.switchDomain, tag, time);
    this.words[SWITCH_RESPONSE.status] = status;
    this.words[SWITCH_RESPONSE.switchNsLow] = switchNs;
    if (switchNs > 0x7fffffff) this.words[SWITCH_RESPONSE.switchNsHigh] = switchNs / TWO_TO_32;
    return this;
  }

  private setHeader({ type, sequenceTag, timestampNs }: Request | Response): void {
    if (!Object.hasOwn(TYPE, type)) throw badParameter(`${type} is no type of NVS message`);
    const now = new Instant();
    this.begin(
      TYPE[type],
      unsigned(sequenceTag, 32, 'sequenceTag') | 0,
      timestampNs === undefined ? now.readClock() : now,
    );
    if (timestampNs !== undefined) this.setDoubleWord(MESSAGE.timestampLow, timestampNs, 'timestampNs');
  }

  private getHeader(): Required<Header> {
    return { sequenceTag: this.words[MESSAGE.tag] >>> 0, timestampNs: this.doubleWords[MESSAGE.timestampLow / 2] };
  }

  private setVersion({ major, minor, patch }: Version): void {
    this.bytes.set(
      [major, minor, patch].map((part) => unsigned(part, 8, 'each part of a version')),
      4 * CAPS.versionAndStatus,
    );
  }

  private getVersion(): Version {
    const [major, minor, patch] = this.bytes.subarray(4 * CAPS.versionAndStatus);
    return { major, minor, patch };
  }

  private setDoubleWord(word: number, value: bigint, name: string): void {
    if (typeof value !== 'bigint' || BigInt.asUintN(64, value) !== value)
      throw badParameter(`${name} must be a bigint of 64 unsigned bits, not ${value}`);
    this.doubleWords[word / 2] = value;
  }
}

const wholeSeconds = new BigUint64Array(1);
const quarters = new Uint16Array(wholeSeconds.buffer);
let lastSecond = 0;

/** As 64 bits. The sum is made 16 bits at a time, so that no number on the way is too large to stay unboxed. */
function storeNanoseconds({ sec, nsec }: Instant, words: Int32Array, at: number): void {
  if (sec !== lastSecond) wholeSeconds[0] = BigInt(sec) * 1_000_000_000n;
  lastSecond = sec;
  const first = quarters[0] + (nsec & 0xffff);
  const second = quarters[1] + (nsec >> 16) + (first >> 16);
  words[at] = (second << 16) | (first & 0xffff);
  words[at + 1] = ((quarters[3] << 16) | quarters[2]) + (second >> 16);
}

function unsigned(value: number, bits: number, name: string): number {
  if (!Number.isInteger(value) || value < 0 || value >= 2 ** bits)
    throw badParameter(`${name} must be a whole number of ${bits} unsigned bits, not ${value}`);
  return value;
}
