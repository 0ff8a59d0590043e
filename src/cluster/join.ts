// Starts a master's gateway, and waits until it has reached the server.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { largest } from '../base/collections.js';
import { fromFailure, must } from '../base/errors.js';
import type { Cluster, ClusterSetup } from '../master/cluster.js';
import { clientPriority } from '../master/options.js';
import { Cores, unpinned } from '../os/cores.js';
import { coresFor } from '../protocol/placement.js';
import type { Plan } from '../protocol/plan.js';
import { bytesPerSecondOf } from '../schedule/links.js';
import { withoutParameters } from '../schedule/metadata.js';
import { socsOf } from '../schedule/soc.js';
import type { Access } from './nats/access.js';
import { Peers } from './peers.js';
import type { GatewayReport, GatewaySetup } from './reports.js';

export async function joinCluster(setup: ClusterSetup, access: Access, trustsClock: boolean): Promise<Cluster> {
  const workerData = gatewaySetupOf(setup, access, trustsClock);
  const worker = unpinned(
    () => new Worker(new URL('./gateway-thread.js', import.meta.url), { workerData, execArgv: [] }),
  );
  const peers = new Peers(setup, workerData, worker);
  const report: GatewayReport = (await once(worker, 'message'))[0];
  if (report.type !== 'failed') return peers;
  await peers.close();
  throw fromFailure(report.failure);
}

function gatewaySetupOf(
  { options, resources, gatewayFifo }: ClusterSetup,
  access: Access,
  trustsClock: boolean,
): GatewaySetup {
  const { header, plan, boardFd, data, listener } = resources;
  const { schedules, frames, durationNs, overrunPolicy, managerName } = options;
  const { name: soc, session } = must(header.soc);
  const { policy, level } = clientPriority(options.threadPriority);
  const { crossings, bytes = 0 } = data?.plan ?? {};
  return {
    access,
    discriminator: listener.discriminator,
    soc,
    session,
    socs: socsOf(schedules),
    schedules: createHash('sha256')
      .update(JSON.stringify(schedules.map(({ text }) => withoutParameters(text))))
      .digest('hex'),
    sharesHyperepochs: header.catalog.socs?.ofHyperepoch.some(({ length }) => length > 1) === true,
    state: {
      ...{ frames, durationNs, overrunPolicy, hasManager: managerName !== undefined },
      ...{ isReady: false, hasBegun: false, applied: 0, answers: [], parameters: [], isOver: false },
    },
    origin: header.origin,
    trustedClock: trustsClock ? options.clock : undefined,
    // Below the clients, so that the network never delays a release.
    priority: { policy, level: Math.max(level - 1, 1) },
    cores: options.pin ? coresOfGateway(plan, options.core) : undefined,
    board: plan.board,
    boardFd,
    gateway: must(plan.gateway),
    gatewayFifo,
    shared: plan.hyperepochs.map(({ shared }) => shared),
    slots: header.catalog.slots.length,
    data: data &&
      crossings && {
        fd: data.fd,
        bytes,
        crossings,
        bytesPerSecond: crossings.map((crossing) => largest(schedules.map((each) => bytesPerSecondOf(crossing, each)))),
      },
  };
}

/** The kernel's work for the network cannot be preempted, so it is kept off the cores of local hyperepochs if it can be. */
function coresOfGateway({ clients, hyperepochs }: Plan, masterCore: number | undefined): readonly number[] {
  const machine = new Cores();
  if (masterCore !== undefined) return [machine.fold(masterCore)];
  const local = clients.flatMap(({ domains }) => domains).filter(({ hyperepoch }) => !hyperepochs[hyperepoch].shared);
  const taken = new Set(local.flatMap(({ lanes }) => lanes.flatMap(({ core }) => coresFor([core], machine))));
  const free = machine.inherited.filter((core) => !taken.has(core));
  return free.length > 0 ? free : machine.inherited;
}
