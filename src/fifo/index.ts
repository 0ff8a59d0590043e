/**
 * Lock-free queues for one writer and one reader, in the manner of Linux's kfifo.
 *
 *     const fifo = new Fifo(1024);
 *     fifo.in(Uint8Array.of(1, 2, 3));                  // 3: as much as fits
 *     fifo.get();                                       // 1
 *     const file = createSharedMemory('/dev/shm/log', RecordFifo.bytesFor(65536));
 *     new RecordFifo(file.buffer).in(Buffer.from('hi')); // another process: openSharedMemory('/dev/shm/log')
 *
 * @module
 */
import { createMappedFile, openMappedFile, type SharedFile } from '../os/shared-file.js';

export { Fifo } from './fifo.js';
export { RecordFifo } from './records.js';
export type { SharedFile };

/**
 * Creates a file of zeroes that only its owner can open, and maps it, for a FIFO between processes.
 * @throws `STM_ERROR_BAD_PARAMETER` if the path exists or cannot be written; `STM_ERROR_NOT_FOUND` if its folder is
 * missing; `STM_ERROR_INSUFFICIENT_MEMORY` if there is no room.
 */
export function createSharedMemory(path: string, bytes: number): SharedFile {
  return createMappedFile(path, bytes);
}

/**
 * Maps a file that `createSharedMemory` made.
 * @throws `STM_ERROR_NOT_FOUND` if there is none; `STM_ERROR_BAD_PARAMETER` if it cannot be opened.
 */
export function openSharedMemory(path: string): SharedFile {
  return openMappedFile(path);
}
