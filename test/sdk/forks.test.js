// A forked child has no effect on its parent's client, manager or endpoints. Python forks, and calls the C library.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { graph } from '../helpers/graphs.js';
import { cProgram, lacksC } from '../helpers/languages.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { long } from '../helpers/suites.js';

const options = { skip: lacksC || needs.tool('python3') };
const PRELUDE = `
import ctypes, os, signal, sys, time
from stm_runtime import Client, Endpoint, Event, StmError
library = ctypes.CDLL(os.environ["STM_RUNTIME_LIBRARY"])
def in_child(action):
    pid = os.fork()
    if pid == 0:
        action()
        sys.exit(7)
    print("child exited", os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
def refused(call):
    try: call()
    except StmError as error: print(error)
def leave_a_child():
    pid = os.fork()
    if pid == 0:
        os.closerange(0, 3)
        time.sleep(20)
        os._exit(0)
    return pid
`;

function python(scene, code) {
  const env = {
    STM_RUNTIME_LIBRARY: cProgram('libstm_runtime.so', { sanitized: false }),
    PYTHONPATH: join(ROOT, 'sdk/python'),
    PYTHONDONTWRITEBYTECODE: '1',
    PYTHONUNBUFFERED: '1',
  };
  return scene.start(['python3', '-c', PRELUDE + code], { env });
}

const master = (scene, ...flags) =>
  scene.master('-s', scene.file('g', graph({ 'a.x': {} }, { epochs: { e: { Period: '10ms' } } })), ...flags);

long(scenario)(
  "a child's calls, signal handlers and exit leave the client alone, before the run and in a runnable",
  options,
  async (scene) => {
    const run = master(scene, '-e', 10);
    const client = python(
      scene,
      `
with Client("a") as client:
    signal.signal(signal.SIGTERM, lambda *_: client.exit_scheduler())
    def meddle():
        os.kill(os.getpid(), signal.SIGTERM)
        client.exit_scheduler()
        refused(lambda: Client("a"))
        library.stmFailRunnable(b"not mine")
        client.exit()
    in_child(lambda: (refused(client.enter_scheduler), meddle()))
    def run(info):
        if info.epoch_iterations == 2: in_child(meddle)
        if info.epoch_iterations == 4 and os.fork() != 0: os.wait()
    client.register_cpu_runnable("x", run)
    client.enter_scheduler()
`,
    );
    await Promise.all([run.exits(0, /completed: 10 frames/), client.exits()]);
    assert.equal(client.stdout.match(/belongs to the process that this one was forked from/g).length, 3);
    assert.equal(client.stdout.match(/child exited 7/g).length, 2);
  },
);

long(scenario)(
  'a child that outlives a killed client neither hides that nor keeps its successor out',
  options,
  async (scene) => {
    const run = master(scene, '--on-client-loss', 'wait');
    const client = (action) =>
      python(
        scene,
        `
client = Client("a")
client.register_cpu_runnable("x", lambda info: ${action})
client.enter_scheduler()`,
      );
    await client('(leave_a_child(), os.kill(os.getpid(), signal.SIGKILL))').exits('SIGKILL');
    await run.says(/client a was killed/);
    await Promise.all([client('client.exit_scheduler()').exits(), run.exits(0, /stopping: a called exitScheduler/)]);
    assert.equal(scene.survivors().length, 1);
    process.kill(Number(scene.survivors()[0]), 'SIGKILL');
  },
);

scenario("a child cannot steer or end its parent's run as a manager", options, async (scene) => {
  const run = master(scene, '-N', 'boss', '--allow-unregistered-runnables');
  scene.client('a', '');
  await python(
    scene,
    `
assert library.stmScheduleManagerInit(b"boss") == 0
in_child(lambda: print(library.stmStartSchedule(1), library.stmScheduleManagerExit()))
print(library.stmStartSchedule(1), library.stmScheduleManagerExit())`,
  ).exits(0, /^2 2\nchild exited 7\n0 0\n$/);
  await run.exits();
});

scenario(
  "a child can neither use, spoil nor hold on to its parent's endpoints, and opens its own",
  options,
  async (scene) => {
    const id = scene.discriminator;
    scene.file('e.cfg', `INTER_PROCESS near${id} far${id} 4 64\nINTER_PROCESS own${id} other${id} 4 64\n`);
    const { stdout } = await python(
      scene,
      `
near, far = Endpoint("near${id}", "e.cfg"), Endpoint("far${id}", "e.cfg")
near.reset(); far.reset()
while not (near.wait_for_events(0.01) | far.wait_for_events(0.01)) & Event.CONN_EST: pass
frame = near.acquire_write()
frame[:3] = b"abc"
def meddle():
    frame[:3] = b"xyz"
    refused(near.reset)
    refused(far.acquire_read)
    near.close()
    Endpoint("own${id}", "e.cfg").reset()
in_child(meddle)
near.advance_write(3)
far.get_events()
print(bytes(far.acquire_read()))
child = leave_a_child()
near.close()
while True:
    try: Endpoint("near${id}", "e.cfg"); break
    except StmError: time.sleep(0.01)
os.kill(child, signal.SIGKILL)
print(os.waitstatus_to_exitcode(os.wait()[1]))`,
    ).exits();
    assert.match(
      stdout,
      /^(STM_ERROR_NOT_INITIALIZED: endpoint \w+ belongs to the process .*\n){2}child exited 7\nb'abc'\n-9\n$/,
    );
  },
);
