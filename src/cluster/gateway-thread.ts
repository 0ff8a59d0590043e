import { parentPort, workerData } from 'node:worker_threads';
import { must, toFailure } from '../base/errors.js';
import { pinTo } from '../os/cores.js';
import { setPriority, sharpenTimers } from '../os/scheduling.js';
import { Gateway } from './gateway.js';
import type { GatewayReport, GatewaySetup } from './reports.js';
import { Server } from './server.js';

const setup: GatewaySetup = workerData;
const port = must(parentPort);
const report = (message: GatewayReport): void => port.postMessage(message);

try {
  const server = await Server.connect(setup.access, setup.discriminator, setup.socs.indexOf(setup.soc));
  // The pacer has said so if real-time priority is refused.
  setPriority(setup.priority);
  if (setup.cores) pinTo(setup.cores);
  sharpenTimers();
  report({ type: 'connected' });
  const gateway = new Gateway(setup, server, report, () => report({ type: 'closed' }));
  port.on('message', (notice) => gateway.setNotice(notice));
} catch (error) {
  report({ type: 'failed', failure: toFailure(error) });
  report({ type: 'closed' });
}
