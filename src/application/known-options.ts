// JavaScript takes any key, and TypeScript is loaded without being checked, so a misspelt option would silently do nothing.
import { suggest } from '../base/words.js';
import type {
  ApplicationOptions,
  ChainOptions,
  ClientOptions,
  ConnectionOptions,
  HyperepochOptions,
  InstanceOptions,
} from './declarations.js';

type Known<Options> = Record<keyof Options, true>;

const APPLICATION: Known<ApplicationOptions> = {
  id: true,
  hyperepochs: true,
  providers: true,
  clients: true,
  socs: true,
  linkLatency: true,
};
const HYPEREPOCH: Known<HyperepochOptions> = { period: true, resources: true, background: true, epochs: true };
const EPOCH: Known<NonNullable<HyperepochOptions['epochs']>[string]> = { period: true, frames: true };
const INSTANCE: Known<InstanceOptions> = { client: true, epoch: true, budgets: true, parameters: true, cpu: true };
const CONNECTION: Known<ConnectionOptions> = { kind: true, depth: true, indirect: true, maxAge: true };
const CHAIN: Known<ChainOptions> = { within: true };
const CLIENT: Known<ClientOptions> = { optional: true, timeout: true, program: true };

function unknownIn(whose: string, options: object | undefined, known: object): string[] {
  return Object.keys(options ?? {})
    .filter((key) => !Object.hasOwn(known, key))
    .map((key) => `${whose} has the unknown option ${key}, which is ignored${suggest(key, Object.keys(known))}`);
}

export function unknownApplicationOptions(name: string, options: ApplicationOptions): string[] {
  return [
    ...unknownIn(`application ${name}`, options, APPLICATION),
    ...Object.entries(options.clients ?? {}).flatMap(([client, own]) => unknownIn(`client ${client}`, own, CLIENT)),
    ...Object.entries(options.hyperepochs).flatMap(([hyperepoch, own]) => [
      ...unknownIn(`hyperepoch ${hyperepoch}`, own, HYPEREPOCH),
      ...Object.entries(own.epochs ?? {}).flatMap(([epoch, each]) =>
        unknownIn(`epoch ${hyperepoch}.${epoch}`, each, EPOCH),
      ),
    ]),
  ];
}

export function unknownInstanceOptions(name: string, options: object): string[] {
  return unknownIn(`instance ${name}`, options, INSTANCE);
}

export function unknownConnectionOptions(name: string, options: object): string[] {
  return unknownIn(`the connection ${name}`, options, CONNECTION);
}

export function unknownChainOptions(name: string, options: object): string[] {
  return unknownIn(`chain ${name}`, options, CHAIN);
}
