// Who may talk to the server. Any page in the user's browser can reach 127.0.0.1, by that address or by a name of its own.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { InputError } from '../../base/errors.js';

export const OWN_HOST = '127.0.0.1';
const LOOPBACK = [OWN_HOST, 'localhost', '[::1]'];

export interface Refusal {
  status: number;
  why: string;
}

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

export class Access {
  private readonly origins: string[];
  private readonly names: string[];

  constructor(
    private readonly host: string,
    origins: readonly string[],
    private readonly token: string | undefined,
  ) {
    this.origins = origins.map((given) => {
      if (/^[a-z][\w+.-]*:\/\/[^/*?#@\s]*\/?$/i.test(given)) return given.toLowerCase().replace(/(?<!\/)\/$/, '');
      throw new InputError(`--allow-origin ${given}: must be one scheme and host, as in https://app.foxglove.dev`);
    });
    const own = host === OWN_HOST ? [] : [host, hostname(), `${hostname()}.local`];
    this.names = [...LOOPBACK, ...own.map((name) => name.toLowerCase())];
  }

  refusalOf({ headers, url = '' }: IncomingMessage): Refusal | undefined {
    const [host = '', origin] = [headers.host?.toLowerCase(), headers.origin?.toLowerCase()];
    // Any port, since a tunnel may have another.
    const name = host.replace(/:\d+$/, '');
    const isAddress = this.host !== OWN_HOST && isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0;
    if (!this.names.includes(name) && !isAddress)
      return { status: 403, why: `the host ${host || '(none)'} is not a name of this server` };
    if (origin !== undefined && origin !== `http://${host}` && !this.origins.includes(origin))
      return { status: 403, why: `the origin ${origin} is foreign (--allow-origin ${origin} lets it in)` };
    if (this.token === undefined) return undefined;
    const given =
      /^Bearer (.*)$/i.exec(headers.authorization ?? '')?.[1] ??
      new URLSearchParams(url.split('?').slice(1).join('?').replaceAll('+', '%2B')).get('token');
    return timingSafeEqual(digestOf(given ?? ''), digestOf(this.token))
      ? undefined
      : { status: 401, why: 'the token is missing or wrong (add ?token=TOKEN to the address)' };
  }
}
