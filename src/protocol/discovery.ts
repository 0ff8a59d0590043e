// How a master is found: by its user, or the group that it is shared with, and its discriminator.
import { writeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { unique } from '../base/collections.js';
import { badParameter, fromFailure, StmError } from '../base/errors.js';
import { printable } from '../base/words.js';
import { closeFd, requireLinux } from '../os/libc.js';
import { ownGroups, ownUser } from '../os/process/accounts.js';
import { readProc } from '../os/process/proc.js';
import { connectTo, type Peer, peerOf, receiveDescriptors } from '../os/sockets.js';
import type { JoinOptions } from './api.js';
import { Connection } from './connection.js';
import { type Hello, PROTOCOL, type Refused } from './control.js';

export const MAX_DISCRIMINATOR = 2 ** 31 - 1;
const RETRY_MS = 20;
const QUIET_MS = 2000;

export function userSocket(discriminator: number): string {
  return `stm-runtime/user/${ownUser()}/${discriminator < 0 ? 'none' : discriminator}`;
}

export function groupSocket(group: number, discriminator: number): string {
  return `stm-runtime/group/${group}/${discriminator < 0 ? 'none' : discriminator}`;
}

/** Masters of several SoCs may share a discriminator on one machine, so each also has a socket for whom it serves. */
export function aliasOf(kind: Hello['role'] | 'soc', name: string): string {
  const fnv1a = Buffer.from(name).reduce((hash, byte) => Math.imul(hash ^ byte, 16777619) >>> 0, 2166136261);
  return `/${kind}/${fnv1a}`;
}

/** The discriminators of this user's masters, in rising order. */
export function ownMasters(): number[] {
  const names = readProc('net/unix').matchAll(
    new RegExp(`@stm-runtime/user/${ownUser()}/(none|\\d+)(?:/soc/\\d+)?@*$`, 'gm'),
  );
  return unique([...names].map(([, name]) => (name === 'none' ? -1 : Number(name)))).sort((a, b) => a - b);
}

export function describeInstance(discriminator: number): string {
  return discriminator < 0 ? 'with no discriminator' : `on discriminator ${discriminator}`;
}

/** The one given, else STM_DISCRIMINATOR, else none, which is any negative number. */
export function chooseDiscriminator(given: number | undefined): number {
  const text = process.env.STM_DISCRIMINATOR?.trim();
  const value = given ?? (text ? Number(text) : -1);
  if (Number.isInteger(value) && value <= MAX_DISCRIMINATOR) return value;
  throw badParameter(
    `${given === undefined ? 'STM_DISCRIMINATOR' : 'the discriminator'} must be a whole number up to ${MAX_DISCRIMINATOR}, not ${given ?? text}`,
  );
}

export interface Joined<Welcome> {
  connection: Connection;
  welcome: Welcome;
  descriptors: number[];
}

/**
 * Waits for the master and introduces the caller. `adopt` runs as the welcome arrives, so that the handlers that it
 * sets miss no later message.
 */
export async function join<Welcome, T>(
  hello: Omit<Hello, 'type' | 'protocol'>,
  { discriminator: given, timeoutMs = Number.POSITIVE_INFINITY, soc }: JoinOptions & { soc?: string },
  adopt: (joined: Joined<Welcome>) => T,
): Promise<T> {
  requireLinux();
  if (typeof hello.name !== 'string' || hello.name === '')
    throw badParameter(`a ${hello.role}'s name must be a string that is not empty`);
  if (!(timeoutMs >= 0)) throw badParameter(`timeoutMs must be 0 or more, not ${timeoutMs}`);
  const discriminator = chooseDiscriminator(given);
  const deadline = performance.now() + timeoutMs;
  let speaksAt = hello.role === 'client' ? performance.now() + QUIET_MS : Number.POSITIVE_INFINITY;
  for (;;) {
    const fd =
      soc === undefined
        ? (findMaster(discriminator, aliasOf(hello.role, hello.name)) ?? findMaster(discriminator, ''))
        : findMaster(discriminator, aliasOf('soc', soc));
    // A master that goes without an answer was ending; the next one may come.
    const answer =
      fd === undefined ? undefined : await introduce(fd, { type: 'hello', protocol: PROTOCOL, ...hello }, adopt);
    if (answer) return answer.value;
    if (performance.now() >= deadline) {
      throw new StmError(
        'STM_ERROR_TIMEOUT',
        `no master${soc === undefined ? '' : ` of SoC ${soc}`} is running ${describeInstance(discriminator)} (start stm-master, or give the same -D as it has)`,
      );
    }
    if (performance.now() >= speaksAt) {
      console.error(
        printable(
          `client ${hello.name} is waiting for a master ${describeInstance(discriminator)} (start one with stm-master or stm run)`,
        ),
      );
      speaksAt = Number.POSITIVE_INFINITY;
    }
    await delay(RETRY_MS);
  }
}

function findMaster(discriminator: number, alias: string): number | undefined {
  const connectIf = (name: string, trusts: (master: Peer) => boolean): number | undefined => {
    const fd = connectTo(name + alias);
    if (fd === undefined) return undefined;
    const master = peerOf(fd);
    if (trusts(master)) return fd;
    closeFd(fd);
    throw new StmError(
      'STM_ERROR_CONNECTION',
      `the socket of the instance ${describeInstance(discriminator)} is held by another user (${master.uid}); choose another discriminator`,
    );
  };
  let fd = connectIf(userSocket(discriminator), ({ uid }) => uid === ownUser());
  for (const group of ownGroups())
    fd ??= connectIf(groupSocket(group, discriminator), ({ uid, groups }) => uid === 0 || groups.includes(group));
  return fd;
}

async function introduce<Welcome, T>(
  fd: number,
  hello: Hello,
  adopt: (joined: Joined<Welcome>) => T,
): Promise<{ value: T } | undefined> {
  try {
    writeSync(fd, `${JSON.stringify(hello)}\n`);
  } catch {
    // The master has hung up already. If it left a reason, that is read next.
  }
  const descriptors = await receiveDescriptors(fd).catch((error) => {
    closeFd(fd);
    throw error;
  });
  if (!descriptors) {
    closeFd(fd);
    return undefined;
  }
  const connection = new Connection(fd, true);
  return new Promise((resolve, reject) => {
    const giveUp = (): void => {
      for (const descriptor of descriptors) closeFd(descriptor);
      connection.close();
    };
    connection.onClose = () => {
      giveUp();
      resolve(undefined);
    };
    connection.onMessage = (message) => {
      try {
        if ((message as Refused).type === 'refused') throw fromFailure((message as Refused).failure);
        resolve({ value: adopt({ connection, welcome: message as Welcome, descriptors }) });
      } catch (error) {
        giveUp();
        reject(error);
      }
    };
  });
}
