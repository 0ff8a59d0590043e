/**
 * Named endpoints that pass frames through shared memory, between processes or threads, with or without a master.
 *
 *     const endpoint = openEndpoint('lidar_1', { config: 'channels.cfg' });
 *     endpoint.reset();
 *     for await (const events of endpoint) {
 *       try {
 *         if (events & EVENT.READ) while (endpoint.read(buffer) !== undefined) console.log(buffer);
 *       } catch (error) {
 *         if (error.code !== 'STM_ERROR_CONNECTION') throw error; // The peer has gone, and CONN_RESET follows.
 *       }
 *     }
 *
 * @module
 */
import { Endpoint, type EndpointOptions } from './endpoint.js';

export { EVENT } from './endpoint.js';
export type { Endpoint, EndpointOptions };

/**
 * Becomes the owner of an endpoint, until `close()` or the end of this thread.
 * @throws `STM_ERROR_NOT_FOUND` for an unknown name; `STM_ERROR_NOT_SUPPORTED` for one between VMs or chips;
 * `STM_ERROR_INVALID_STATE` if it has an owner; `STM_ERROR_CONNECTION` if this process is not in its group;
 * `STM_ERROR_BAD_PARAMETER` for a bad configuration, with the number of each bad line.
 */
export function openEndpoint(name: string, options: EndpointOptions = {}): Endpoint {
  return new Endpoint(name, options);
}
