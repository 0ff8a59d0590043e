// Our own release latency, from a process of its own so that it can be another user's: release.js SECONDS FLAG...
import { measureRelease } from '../../dist/probe/measures.js';

const { samples } = await measureRelease(Number(process.argv[2]), process.argv.slice(3));
console.log(samples.join('\n'));
