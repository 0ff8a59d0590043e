import { unpinned as withInheritedCores } from '../os/cores.js';

/**
 * A process or a Worker inherits the cores of the thread that starts it, which during a run is the real-time one.
 * One that is started inside `start` gets the cores that the client had before. Outside a run it just calls `start`.
 *
 *     const encoder = unpinned(() => spawn('ffmpeg', args));
 */
export function unpinned<T>(start: () => T): T {
  return withInheritedCores(start);
}
