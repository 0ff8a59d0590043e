import { parentPort, workerData } from 'node:worker_threads';
import { must } from '../base/errors.js';
import { allowIncrementalMarking, obtainCollect } from '../runtime/garbage.js';
import { Placement } from '../runtime/placement.js';
import { Pacer } from './pacer.js';
import type { PacerReport, PacerSetup } from './pacer-protocol.js';

const setup: PacerSetup = workerData;
const port = must(parentPort);
const pacer = new Pacer(setup, port);
allowIncrementalMarking(false);
obtainCollect()();
const placement = new Placement(setup.cores, setup.priority);
port.postMessage({ type: 'placed', shortfalls: placement.shortfalls } satisfies PacerReport);
pacer.run();
placement.undo();
