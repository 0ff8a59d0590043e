import { parentPort, workerData } from 'node:worker_threads';
import { must, toFailure } from '../base/errors.js';
import { pinTo } from '../os/cores.js';
import { setPriority, sharpenTimers } from '../os/scheduling.js';
import { makeWayForV8Helpers } from '../v8/helpers.js';
import { Gateway } from './gateway.js';
import { Server } from './nats/server.js';
import type { GatewayReport, GatewaySetup } from './reports.js';
import { isBulk } from './values/value-relay.js';

const setup: GatewaySetup = workerData;
const port = must(parentPort);
const report = (message: GatewayReport): void => port.postMessage(message);

try {
  const { access, discriminator, soc, socs, data } = setup;
  const hasBulk = data?.crossings.some((each) => isBulk(each) && [each.from, each.to].includes(soc)) === true;
  const server = await Server.connect({ access, discriminator, soc: socs.indexOf(soc), hasBulk });
  // The pacer has said so if real-time priority is refused.
  setPriority(setup.priority);
  if (setup.cores) pinTo(setup.cores);
  sharpenTimers();
  makeWayForV8Helpers();
  report({ type: 'connected', server: server.address });
  const gateway = new Gateway(setup, server, report, () => report({ type: 'closed' }));
  port.on('message', (state) => gateway.setState(state));
} catch (error) {
  report({ type: 'failed', failure: toFailure(error) });
  report({ type: 'closed' });
}
