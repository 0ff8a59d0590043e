import type { Command } from 'commander';
import { InputError } from '../../base/errors.js';
import type { AccessFlags } from '../../cluster/nats/access.js';
import type { ClusterOptions } from '../../master/cluster.js';
import type { Schedule } from '../../schedule/model.js';
import { checkForPeers, embedSocs, selectSoc, socsOf } from '../../schedule/soc.js';

export interface SocFlags extends Partial<AccessFlags> {
  soc?: string;
  trustClock?: boolean;
}

const WITH_NATS = {
  natsCreds: 'nats-creds',
  natsCa: 'nats-ca',
  natsCert: 'nats-cert',
  natsKey: 'nats-key',
  trustClock: 'trust-clock',
};

export function withSocFlags(command: Command): Command {
  return command
    .option('-x, --soc <name>', "run only this SoC's clients (default: those of all SoCs)")
    .option('--nats <url>', "meet the other SoCs' masters through this NATS server")
    .option(
      '--nats-creds <file>',
      'credentials for it (default: NATS_CREDS, NATS_USER and NATS_PASSWORD, or NATS_TOKEN)',
    )
    .option('--nats-ca <file>', 'use TLS, and trust this authority (default: NATS_CA)')
    .option('--nats-cert <file>', "this master's TLS certificate (default: NATS_CERT)")
    .option('--nats-key <file>', 'its key (default: NATS_KEY)')
    .option('--trust-clock', 'take the clock of -k to be the same on all SoCs');
}

/** What this master runs of the schedules, and how it meets the masters of the rest. */
export async function placeOnSocs(
  schedules: Schedule[],
  flags: SocFlags,
): Promise<Pick<ClusterOptions, 'schedules' | 'soc' | 'joinCluster'>> {
  const { soc: name, nats, trustClock = false } = flags;
  if (nats === undefined) {
    const stray = Object.entries(WITH_NATS).find(([key]) => flags[key as keyof SocFlags] !== undefined);
    if (stray) throw new InputError(`--${stray[1]} goes with --nats`);
    return { schedules: name === undefined ? embedSocs(schedules) : selectSoc(schedules, name) };
  }
  const socs = socsOf(schedules);
  if (socs.length < 2) throw new InputError(`--nats joins several SoCs, but ${schedules[0].file} has only one`);
  if (name === undefined)
    throw new InputError(`--nats needs this master's SoC: choose one of ${socs.join(', ')} with -x`);
  const [{ readAccess }, { joinCluster }] = await Promise.all([
    import('../../cluster/nats/access.js'),
    import('../../cluster/join.js'),
  ]);
  const access = readAccess({ ...flags, nats }, process.env);
  return {
    schedules: checkForPeers(schedules, name),
    soc: name,
    joinCluster: (setup) => joinCluster(setup, access, trustClock),
  };
}
