import assert from 'node:assert/strict';
import { join } from 'node:path';
import { cProgram, lacksC } from '../helpers/languages.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const options = { skip: lacksC || needs.tool('python3') };
const library = !options.skip && cProgram('libstm_runtime.so', { sanitized: false });
const SMALL = join(ROOT, 'test/fixtures/small.stm');

const PRELUDE = `
from stm_runtime import *
def code(call):
    try:
        call()
    except StmError as error:
        print(error.code)
`;

function python(scene, code, env = {}) {
  return scene.start(['python3', '-uB', scene.file('main.py', PRELUDE + code)], {
    env: { PYTHONPATH: join(ROOT, 'sdk/python'), STM_RUNTIME_LIBRARY: library, ...env },
  });
}

scenario(
  'Python: runnables, jobs and the switch listener run in order, and wrong calls raise',
  options,
  async (scene) => {
    const master = scene.master('-s', SMALL, '--overrun-policy', 'catch-up');
    const client = python(
      scene,
      `
import threading
local, streams = threading.local(), []
def launch(stream, info):
    streams.append(stream)
    for n in (1, 2):
        stream.enqueue(lambda info, n=n: print(stream.name, n))
def last(info):
    local.count = getattr(local, "count", 0) + 1
    print(info.schedule_id, info.epoch_iterations, info.release_ns(), info.since_release_ns() >= 0, local.count)
    if info.epoch_iterations == 1:
        code(lambda: streams[0].enqueue(print))
        client.exit_scheduler()
async def later(info): ...
code(lambda: Client("nobody"))
code(lambda: Client("cam", 2**40))
with Client("cam") as client:
    code(lambda: client.register_cpu_runnable("last", later))
    code(lambda: client.register_cpu_runnable("a\\0b", last))
    client.on_schedule_switch(lambda *ids: print("switch", *ids))
    client.register_submitter("net.launch", launch)
    client.register_cpu_runnable("last", last)
    for name in ("even", "odd"):
        client.register_cpu_runnable(name, lambda info, name=name: print(name))
    client.enter_scheduler()
code(client.enter_scheduler)`,
    );
    await Promise.all([master.exits(), client.exits()]);
    const jobs = 'HANDLE0 1|HANDLE0 2';
    assert.equal(
      client.stdout.replaceAll('STM_ERROR_', '').replaceAll('\n', '|'),
      `NOT_FOUND|${'BAD_PARAMETER|'.repeat(3)}switch 7 0|even|${jobs}|7 0 0 True 1|odd|${jobs}|7 1 10000000 True 2|INVALID_STATE|NOT_INITIALIZED|`,
    );
  },
);

scenario('Python: an exception fails the run with its traceback', options, async (scene) => {
  const master = scene.master('-s', chain(scene, 5, ['a.x']));
  const client = python(
    scene,
    `
def divide(info):
    return 1 / (2 - info.epoch_iterations)
with Client("a") as client:
    client.register_cpu_runnable("x", divide)
    client.enter_scheduler()`,
  );
  await master.exits(
    1,
    /a\.x failed in frame 2 of "h0": Traceback.*\n.*main\.py", line \d+, in divide[\s\S]*ZeroDivisionError/,
  );
  await client.exits(1, /ZeroDivisionError[\s\S]*direct cause[\s\S]*StmError: STM_ERROR_GENERIC/);
});

long(scenario)(
  'Python: Ctrl-C ends the wait for a master or a peer, and ends a run cleanly',
  options,
  async (scene) => {
    scene.file('c.cfg', 'INTER_THREAD a b 1 64');
    const interrupt = async (code, pattern) => {
      const client = python(scene, code);
      await client.says(pattern);
      client.kill('SIGINT');
      await client.exits('SIGINT', /KeyboardInterrupt/);
    };
    const run = 'c = Client("a")\nc.register_cpu_runnable("x", lambda info: print("running"))\nc.enter_scheduler()';
    await interrupt(run, /waiting for a master/);
    await interrupt(
      'import threading\ne = Endpoint("a", "c.cfg")\ne.reset()\nthreading.Timer(0.1, print, ["open"]).start()\ne.wait_for_events()',
      /open/,
    );
    const master = scene.master('-s', chain(scene, 5, ['a.x']));
    await interrupt(run, /running/);
    await master.exits(0, /stopped: /);
  },
);

scenario('Python: frames are memoryviews in place, and one that is kept stays harmless', options, async (scene) => {
  scene.file('c.cfg', 'INTER_THREAD a b 2 64');
  const { stdout } = await python(
    scene,
    `
import gc, pathlib
code(lambda: Endpoint("c", "c.cfg"))
a, b = (Endpoint(name, pathlib.Path("c.cfg")) for name in "ab")
code(a.acquire_write)
for endpoint in (a, b):
    endpoint.reset()
print(a.wait_for_events() == b.wait_for_events() == Event.CONN_EST | Event.WRITE, a.frames, a.frame_size, int(b.wait_for_events(0.01)))
written = a.acquire_write()
a.advance_write(3)
read = b.acquire_read()
written[:3] = b"abc"
print(bytes(read), read.readonly, a.write(b"de"), a.write(b"f"), [bytes(frame) for frame in b.read_all()])
code(lambda: a.write(bytes(65)))
a.close()
print(b.wait_for_events() == Event.CONN_RESET)
code(a.reset)
del a, b, endpoint
gc.collect()
written[0] = 1
print(bytes(read))`,
  ).exits();
  assert.deepEqual(stdout.replaceAll('STM_ERROR_', '').trim().split('\n'), [
    'NOT_FOUND',
    'CONNECTION',
    'True 2 64 0',
    "b'abc' True True False [b'abc', b'de']",
    'BAD_PARAMETER',
    'True',
    'NOT_INITIALIZED',
    "b'\\x00\\x00\\x00'",
  ]);
});

scenario('Python: a library that is missing says how to get it', { skip: needs.tool('python3') }, async (scene) => {
  await python(scene, 'Client("a")', { STM_RUNTIME_LIBRARY: 'none.so' }).exits(
    1,
    /cannot be loaded: none\.so.*build sdk\/c/,
  );
});
