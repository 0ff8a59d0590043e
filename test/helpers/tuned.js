// An application with live parameters, and ways to look at it.
import { once } from 'node:events';
import foxglove from '@foxglove/ws-protocol';
import { WebSocket } from 'ws';
import { STM, until } from './processes.js';
import { NODES, suitePrograms } from './programs.js';

const { FoxgloveClient } = foxglove;

/**
 * `a` and `b` are of type Tuned, in two clients of one hyperepoch. `b` is in TypeScript, and `a` in that language. `sink`
 * takes the image of `b`, and throws if it misses one.
 */
export function tunedApplication(scene, { language = 'ts', period = '10ms', socs = false } = {}) {
  const clients = language === 'ts' ? {} : { one: { program: suitePrograms()[language] } };
  const resources = socs ? ['a.CPU0', 'b.CPU1'] : ['CPU0'];
  return scene.script(
    `import { Application, defineNode } from 'stm-runtime/nodes';
    import { Tuned } from '${NODES}/types.js';
    const InModule = defineNode({ ...Tuned, create({ name, outputs, parameters }) {
      console.log(name, 'created in', process.pid, 'with', parameters.gain);
      return { SHOW({ epochIterations: frame }) {
        const { fixed, ...live } = parameters;
        Object.assign(outputs.knobs.data, { frame, ...live });
        outputs.tile.data.fill.fill(frame);
        outputs.image.data.fill.fill(frame);
      } };
    } });
    const Sink = defineNode({ name: 'Sink', inputs: { image: Tuned.outputs.image }, passes: {}, create: ({ inputs }) => ({
      SETUP({ epochIterations }) { if (inputs.image.data.fill[49_999] !== epochIterations) throw new Error('an image is missing'); },
    }) });
    const app = new Application('Tuned', { clients: ${JSON.stringify(clients)},
      ${socs ? "socs: { a: ['one'], b: ['two'] }," : ''}
      hyperepochs: { main: { period: '${period}', resources: ${JSON.stringify(resources)} } } });
    const options = { epoch: 'main', budgets: { SHOW: '100us' } };
    app.add('a', ${language === 'ts' ? 'InModule' : 'defineNode(Tuned)'}, { ...options, client: 'one' });
    const b = app.add('b', InModule, { ...options, client: 'two' });
    app.connect(b.outputs.image, app.add('sink', Sink, { client: 'two', epoch: 'main', budgets: {} }).inputs.image);
    export default app;`,
    'app.mjs',
  );
}

export async function startRun(scene, ...args) {
  const run = scene.stm('run', ...args);
  await run.says(/first release/);
  return run;
}

export async function stop(started, pattern = undefined) {
  started.kill('SIGINT');
  return started.exits(0, pattern);
}

export async function echoed(scene, ...args) {
  const { stdout } = await scene.stm('echo', '-f', 'json', ...args).exits();
  return stdout.match(/.+/g).map((line) => JSON.parse(line));
}

export async function serve(scene, flags = [], env = {}) {
  const server = scene.start([process.execPath, STM, 'serve', '--port', 0, ...flags], { env });
  const [, port] = await server.says(/ws:\/\/.*:(\d+)/);
  return Object.assign(server, { port, url: `ws://127.0.0.1:${port}` });
}

/** Foxglove's own client, with all that it has heard. */
export async function connect(t, { url }, protocol = FoxgloveClient.SUPPORTED_SUBPROTOCOL) {
  const socket = new WebSocket(url, [protocol]);
  const client = new FoxgloveClient({ ws: socket });
  const heard = { serverInfo: [], advertise: [], unadvertise: [], message: [], status: [], parameterValues: [] };
  for (const [name, list] of Object.entries(heard)) client.on(name, (event) => list.push(event));
  t.after(() => socket.terminate());
  await once(socket, 'open');
  const next = async (name, wanted = () => true) => {
    await until(() => heard[name].some(wanted), `${name} ${wanted}`);
    return heard[name].splice(0, heard[name].findIndex(wanted) + 1).at(-1);
  };
  return { client, socket, heard, next };
}
