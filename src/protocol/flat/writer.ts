// The two things that the flat form is made of: records of 64-bit fields, and texts.
const FIELD_BYTES = 8;
const TWO_TO_32 = 2 ** 32;

/** The fields of each record, by its name. */
type Records = Readonly<Record<string, readonly string[]>>;
export type Fields<Names extends readonly string[]> = Record<Names[number], number | boolean>;

export class FlatWriter<R extends Records> {
  private buffer = Buffer.alloc(1024);
  private length = 0;

  constructor(private readonly records: R) {}

  record<Name extends keyof R>(name: Name, fields: Fields<R[Name]>): void {
    for (const field of this.records[name]) this.field(Number(fields[field as R[Name][number]]));
  }

  /** Its length in bytes, then UTF-8 with at least one zero after it. */
  text(text: string): void {
    const bytes = Buffer.byteLength(text);
    this.field(bytes);
    const at = this.take(FIELD_BYTES * (1 + Math.floor(bytes / FIELD_BYTES)));
    this.buffer.write(text, at);
  }

  double(value: number): void {
    const at = this.take(FIELD_BYTES);
    this.buffer.writeDoubleLE(value, at);
  }

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private field(value: number): void {
    const at = this.take(FIELD_BYTES);
    this.buffer.writeUInt32LE(value >>> 0, at);
    this.buffer.writeInt32LE(Math.floor(value / TWO_TO_32), at + 4);
  }

  private take(bytes: number): number {
    const at = this.length;
    this.length += bytes;
    if (this.length > this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * this.length);
    return at;
  }
}
