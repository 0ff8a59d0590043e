// All that a master does before it lets clients in: it takes its resources, starts the pacer and meets the server.
import type { Logger } from 'pino';
import { toFailure } from '../base/errors.js';
import type { ClientSettings } from '../protocol/control.js';
import { trimHeap } from '../v8/garbage.js';
import { clientRulesOf } from './client-rules.js';
import type { Cluster, ClusterOptions } from './cluster.js';
import { KeepAwake } from './keep-awake/keep-awake.js';
import { clientPriority, type MasterOptions, masterPriority } from './options.js';
import { createGatewayFifoMemory } from './pacer/gateway-fifo.js';
import { PacerThread } from './pacer-thread.js';
import { MasterPlacement } from './placement.js';
import { acquireResources, type RunResources } from './resources.js';
import { Shortfalls } from './shortfalls.js';

export interface Run {
  options: MasterOptions;
  log: Logger;
  resources: RunResources;
  pacer: PacerThread;
  shortfalls: Shortfalls;
  keepAwake: KeepAwake;
  cluster?: Cluster;
}

/** Throws if the run cannot even begin. */
export async function startRun(options: ClusterOptions, log: Logger): Promise<Run> {
  const resources = await acquireResources(options, log);
  const { plan, board, boardFd } = resources;
  const { frames, durationNs, overrunPolicy, timeoutNs, blockingLogging, firstCounters } = options;
  const placement = new MasterPlacement(options, plan);
  const inspectedClients = options.inspected?.map((name) => resources.header.catalog.clients.indexOf(name));
  const gatewayFifo = plan.gateway && createGatewayFifoMemory(plan.hyperepochs.length);
  const pacer = new PacerThread(
    {
      plan: {
        board: plan.board,
        hyperepochs: plan.hyperepochs,
        masterTraceBytes: plan.masterTraceBytes,
        gateway: plan.gateway,
      },
      rules: { frames, durationNs, overrunPolicy, timeoutNs, blockingLogging, firstCounters, inspectedClients },
      clients: clientRulesOf(options, plan),
      boardFd,
      gatewayFifo,
      cores: placement.pacerCores,
      priority: masterPriority(options.threadPriority),
    },
    board,
  );
  trimHeap();
  const shortfalls = new Shortfalls(options, log);
  const keepAwake = new KeepAwake(options, resources.header.catalog, log);
  let cluster: Cluster | undefined;
  try {
    shortfalls.tolerate([...placement.apply(await pacer.placed), ...keepAwake.shortfalls]);
    cluster = gatewayFifo && (await options.joinCluster?.({ options, resources, gatewayFifo, log }));
    await options.recording?.open(log);
  } catch (error) {
    pacer.send({ type: 'end', abort: false });
    await Promise.all([pacer.ended.catch(() => {}), keepAwake.close()]);
    await resources.writer?.close(() => ({
      outcome: 'failed',
      error: toFailure(error),
      droppedEvents: 0,
      totals: [],
    }));
    resources.release();
    throw error;
  }
  return { options, log, resources, pacer, shortfalls, keepAwake, cluster };
}

export function clientSettingsOf({ options, shortfalls, keepAwake }: Run): ClientSettings {
  const { pin, lockMemory, spinNs, blockingLogging, threadPriority } = options;
  // A client above a master without real-time priority could keep it from its timeout.
  const priority = shortfalls.has('priority') ? undefined : clientPriority(threadPriority);
  return { pin, priority, lockMemory, spinNs, coresStayAwake: keepAwake.coresStayAwake, blockingLogging };
}
