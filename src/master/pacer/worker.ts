import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { must } from '../../base/errors.js';
import { closeFd } from '../../os/libc.js';
import { Mapping } from '../../os/memory.js';
import { Placement } from '../../protocol/placement.js';
import { startsCold } from '../../v8/cold-start.js';
import { allowIncrementalMarking, obtainCollect } from '../../v8/garbage.js';
import { takeRarePaths } from '../../v8/rare-paths.js';
import type { PacerSetup } from './messages.js';
import { Pacer, type Surroundings } from './pacer.js';
import { warmUp } from './warm-up.js';

const setup: PacerSetup = workerData;
const port = must(parentPort);
const surroundings: Surroundings = {
  map(fd, bytes) {
    if (fd === setup.boardFd) return new Mapping(fd, bytes);
    const memory = new Mapping(fd, bytes, { prefault: false });
    closeFd(fd);
    return memory;
  },
  receive: () => receiveMessageOnPort(port)?.message,
  report: (report) => port.postMessage(report),
};

const pacer = new Pacer(setup, surroundings);
allowIncrementalMarking(false);
obtainCollect()();
if (!startsCold()) {
  takeRarePaths();
  // The second round compiles again what the first one's rarer paths made V8 throw away.
  warmUp(setup);
  warmUp(setup);
}
const placement = new Placement(setup.cores, setup.priority);
surroundings.report({ type: 'placed', shortfalls: placement.shortfalls });
pacer.run();
placement.undo();
