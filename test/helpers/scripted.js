// scripted.js CLIENT ITEM...: a client that does what its arguments say. c/scripted.c is its twin.
//   NAME=ACTION,...    a CPU runnable
//   +NAME=ACTION,...   a submitter, whose job does the actions
//   --switch           says each start of a schedule, slowly
//   --stall=MS         says each stall, with the nanoseconds since its last runnable
// An action is VERB or VERB:ARGUMENT, and then @N for only frame N, or %N for the last of every N.
import { existsSync, writeFileSync, writeSync } from 'node:fs';
import { clientInit } from 'stm-runtime';

const say = (text) => writeSync(1, `${text}\n`);
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(ms));

let lastEnd = 0n;

function scriptOf(client, name, actions) {
  const verbs = {
    say: (text = name) => say(text),
    block,
    spin: (ms) => {
      for (const end = performance.now() + Number(ms); performance.now() < end; );
    },
    info: (_, info) =>
      say(
        [name, info.scheduleId, info.epochIterations, info.releaseNs(), Number(info.sinceReleaseNs() >= 0)].join(' '),
      ),
    span: (ms, info) => {
      const began = process.hrtime.bigint();
      block(ms);
      say(`span ${name} ${info.epochIterations} ${began} ${process.hrtime.bigint()}`);
    },
    touch: (file) => writeFileSync(file, ''),
    await: (file) => {
      while (!existsSync(file)) block(1);
    },
    kill: () => process.kill(process.pid, 'SIGKILL'),
    fail: () => {
      throw new Error('boom');
    },
    stop: () => client.exitScheduler(),
    leave: () => client.exit(),
  };
  const parsed = [...actions.matchAll(/(\w+)(?::([^,@%]*))?(?:@(\d+)|%(\d+))?/g)];
  return (info) => {
    for (const [, verb, argument, only, every = 1] of parsed)
      if (only ? info.epochIterations === Number(only) : info.epochIterations % every === every - 1)
        verbs[verb](argument, info);
    lastEnd = process.hrtime.bigint();
  };
}

function register(client, item) {
  if (item === '--switch')
    return client.onScheduleSwitch((schedule, hyperepoch) => block(20) && say(`switch ${schedule} ${hyperepoch}`));
  if (item.startsWith('--stall='))
    return client.onStall(`${item.slice(8)}ms`, () => say(`stall ${process.hrtime.bigint() - lastEnd}`));
  const [, isSubmitter, name, actions = ''] = /^(\+)?([^=]+)(?:=(.*))?$/.exec(item);
  const script = scriptOf(client, name, actions);
  if (!isSubmitter) return client.registerCpuRunnable(name, script);
  client.registerSubmitter(name, (stream) => {
    stream.enqueue(script);
    if (!actions.includes('say')) return;
    stream.enqueue(() => say(`${name} done`));
    say(`on ${stream.name}`);
  });
}

process.on('SIGUSR2', () => {});
try {
  const client = await clientInit(process.argv[2]);
  for (const item of process.argv.slice(3)) register(client, item);
  await client.enterScheduler();
  client.exit();
  say('resolved');
} catch (error) {
  say(`rejected ${error.code} ${error.message}`);
  process.exitCode = 1;
}
