// What `stm run` starts for a client with a Command. It reads the command and its windows from stdin.
import { json } from 'node:stream/consumers';
import { clientInit } from '../../client/client.js';
import { Program } from '../../domains/program.js';
import { type Window, Windows } from '../../domains/windows.js';
import { Children } from '../../supervisor/children.js';
import { createLogger } from '../printing/logger.js';

const name = process.argv[2];
const { command, windows } = (await json(process.stdin)) as { command: string[]; windows: Window[] };
const log = createLogger(false);
const children = new Children();
let isOver = false;
try {
  const program = new Program(command, children, 'auto');
  const keeper = new Windows(program);
  log.info(`the program of ${name} is process ${program.pid}, held by ${program.method}`);
  void program.ended.then(({ ok, how }) => {
    if (!ok) keeper.failure = new Error(`its program ${how}`);
    else if (!isOver) log.warn(`the program of ${name} has ended, and its windows go on without it`);
  });
  const client = await clientInit(name);
  keeper.register(client, windows);
  await client.enterScheduler().catch(() => {
    process.exitCode = 1; // The master says why.
  });
} finally {
  isOver = true;
  await children.end();
}
