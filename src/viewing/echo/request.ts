import type { EchoFormat } from './formats.js';

export interface EchoRequest {
  /** Ports and fields. Without any, the ports are listed. */
  words: readonly string[];
  format: EchoFormat;
  /** How many values, of all ports together. */
  count: number;
  isStopped(): boolean;
  warn(message: string): void;
}
