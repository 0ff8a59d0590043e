// The compressions that MCAP names. Their libraries are loaded only for a file that uses them.
import { createRequire } from 'node:module';

type Decompress = (compressed: Uint8Array, bytes: number) => Buffer;
interface Loading {
  isLoaded: Promise<void>;
}

const require = createRequire(import.meta.url);

/** Undefined for one that is not known. */
export async function decompressorFor(name: string): Promise<Decompress | undefined> {
  if (name === 'zstd') {
    const zstd: Loading & { decompress: Decompress } = require('@foxglove/wasm-zstd');
    await zstd.isLoaded;
    return zstd.decompress;
  }
  if (name === 'lz4') {
    const lz4: Loading & Decompress = require('@foxglove/wasm-lz4');
    await lz4.isLoaded;
    return lz4;
  }
  return undefined;
}
