import { constants, setPriority } from 'node:os';
import { InputError } from '../../../base/errors.js';
import { readText } from '../../../base/files.js';
import { Access, OWN_HOST } from '../../../viewing/server/access.js';
import { startServer } from '../../../viewing/server/server.js';
import { Station } from '../../../viewing/server/station.js';
import { print, printError } from '../../printing/output.js';
import { chooseMaster } from '../../running-masters.js';
import { onStopSignal } from '../../signals.js';
import { attach, type MasterChoice } from './attach.js';

const TOKEN_VARIABLE = 'STM_SERVE_TOKEN';
const LEAST_TOKEN_LENGTH = 16;

export interface ServeFlags extends MasterChoice {
  host: string;
  port: number;
  allowParams?: boolean;
  allowOrigin?: string[];
  tokenFile?: string;
}

export async function serve(flags: ServeFlags): Promise<void> {
  const { host, port, allowParams = false, allowOrigin = [] } = flags;
  const token = tokenOf(flags);
  const access = new Access(host, allowOrigin, token);
  // Refuses now if there are several to choose from.
  await chooseMaster(flags.discriminator, 0);
  setPriority(constants.priority.PRIORITY_LOW);
  const station = new Station({ attach: (onLack) => attach(flags, 0, onLack), allowParams, say: printError });
  const server = await startServer({ host, port, access, station, say: printError });
  print(`the page is at http://${server.address}/${token === undefined ? '' : '?token=TOKEN'}`);
  print(`Foxglove and Lichtblick connect to ws://${server.address}${token === undefined ? '' : '/?token=TOKEN'}`);
  if (!allowParams) print('parameters can only be read (--allow-params lets viewers set them)');
  const stopped = new Promise((resolve) => onStopSignal(resolve));
  try {
    await Promise.race([stopped, station.follow()]);
  } finally {
    station.close();
    await server.close();
  }
  // A master that has nothing to show may still be waited for.
  process.exit();
}

function tokenOf({ host, tokenFile }: ServeFlags): string | undefined {
  const token = (tokenFile === undefined ? process.env[TOKEN_VARIABLE] || undefined : readText(tokenFile))?.trim();
  if (token === undefined && host !== OWN_HOST)
    throw new InputError(
      `--host ${host} needs a token, in ${TOKEN_VARIABLE} or in the file of --token-file (an SSH tunnel needs neither)`,
    );
  if (token !== undefined && !(token.length >= LEAST_TOKEN_LENGTH && /^[\w.~+/=-]+$/.test(token)))
    throw new InputError(
      `${tokenFile ?? TOKEN_VARIABLE}: a token has ${LEAST_TOKEN_LENGTH} or more letters and digits (openssl rand -hex 16 makes one)`,
    );
  return token;
}
