// Where the NATS server is, and how a master proves itself to it. No message here quotes a secret.
import { statSync } from 'node:fs';
import { InputError } from '../../base/errors.js';
import { readText } from '../../base/files.js';

export interface AccessFlags {
  nats: string;
  natsCreds?: string;
  natsCa?: string;
  natsCert?: string;
  natsKey?: string;
}

export type Credentials = { user: string; pass: string } | { token: string } | { seed: string } | { jwtFile: string };

export interface Access {
  /** As `host:port`. */
  servers: string[];
  credentials?: Credentials;
  /** In PEM. Given, the server must offer TLS. */
  tls?: { ca?: string; cert?: string; key?: string };
  /** Where they were read from. */
  files: { credentials?: string; ca?: string; cert?: string; key?: string };
}

const DEFAULT_PORT = 4222;

export function readAccess(flags: AccessFlags, env: NodeJS.ProcessEnv): Access {
  const urls = flags.nats.split(',').map((text) => parseUrl(text.trim()));
  const files = {
    credentials: flags.natsCreds ?? (env.NATS_CREDS || undefined),
    ca: flags.natsCa ?? env.NATS_CA,
    cert: flags.natsCert ?? env.NATS_CERT,
    key: flags.natsKey ?? env.NATS_KEY,
  };
  const [ca, cert, key] = [files.ca, files.cert, files.key].map((file) => (file ? readPem(file) : undefined));
  if (!cert !== !key) throw new InputError('--nats-cert and --nats-key go together');
  const wantsTls = ca || cert || urls.some(({ protocol }) => protocol === 'tls:');
  return {
    servers: urls.map(({ hostname, port }) => `${hostname}:${port || DEFAULT_PORT}`),
    credentials: files.credentials === undefined ? credentialsIn(env) : readCredentials(files.credentials),
    tls: wantsTls ? { ca, cert, key } : undefined,
    files,
  };
}

/** Credentials and certificates are rotated. What cannot be read just now, or came through a pipe, stays as it was. */
export function readAgain(access: Access): Access {
  const { credentials, tls, files } = access;
  const again = <T>(file: string | undefined, read: (file: string) => T, before: T | undefined): T | undefined => {
    try {
      return file && statSync(file).isFile() ? read(file) : before;
    } catch {
      return before;
    }
  };
  return {
    ...access,
    credentials: again(files.credentials, readCredentials, credentials),
    tls: tls && {
      ca: again(files.ca, readPem, tls.ca),
      cert: again(files.cert, readPem, tls.cert),
      key: again(files.key, readPem, tls.key),
    },
  };
}

function parseUrl(text: string): URL {
  if (text.includes('@'))
    throw new InputError(
      '--nats: anyone can read a command line, so it may not hold credentials (use --nats-creds FILE, or NATS_USER and NATS_PASSWORD)',
    );
  const whole = text.includes('://') ? text : `nats://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url?.hostname && ['nats:', 'tls:'].includes(url.protocol) && ['', '/'].includes(url.pathname + url.search))
    return url;
  throw new InputError('--nats: must be nats://HOST:PORT or tls://HOST:PORT, or several of those with commas');
}

function readPem(file: string): string {
  const text = readText(file);
  if (!text.includes('-----BEGIN ')) throw new InputError(`${file}: is no certificate or key in PEM form`);
  return text;
}

function credentialsIn({ NATS_TOKEN, NATS_USER, NATS_PASSWORD }: NodeJS.ProcessEnv): Credentials | undefined {
  if (NATS_PASSWORD && !NATS_USER) throw new InputError('NATS_PASSWORD is set, but NATS_USER is not');
  if (NATS_USER) return { user: NATS_USER, pass: NATS_PASSWORD ?? '' };
  return NATS_TOKEN ? { token: NATS_TOKEN } : undefined;
}

function readCredentials(file: string): Credentials {
  const text = readText(file).trim();
  if (text.includes('BEGIN NATS USER JWT')) return { jwtFile: `${text}\n` };
  if (/^SU[A-Z2-7]{56}$/.test(text)) return { seed: text };
  if (text === '' || text.includes('\n'))
    throw new InputError(
      `${file}: must be a NATS credentials file, or one line with USER:PASSWORD, a token or an NKey seed`,
    );
  const colon = text.indexOf(':');
  return colon < 0 ? { token: text } : { user: text.slice(0, colon), pass: text.slice(colon + 1) };
}
