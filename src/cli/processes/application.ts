// What `stm run` starts for each client of an application. Node's own modules come first, since their compiled code
// is good only while V8's flags are as usual.
import 'node:child_process';
import 'node:crypto';
import 'node:net';
import 'node:perf_hooks';
import 'node:worker_threads';
import { importQuickly } from '../../v8/compiling.js';

const [{ runClient }] = await importQuickly(() =>
  Promise.all([import('./application-client.js'), import('../../nodes/index.js')]),
);
await runClient(process.argv[2], process.argv[3]);
