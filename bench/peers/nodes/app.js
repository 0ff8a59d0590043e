// With LINKS and LANGUAGE, a chain of that many nodes in one client. With BYTES, an image from C++ to Python.
import { Application, dataType, defineNode } from '../../../dist/nodes/index.js';

const { LINKS = '1', LANGUAGE = 'cpp', BYTES, PERIOD = '10ms', CORE = '0', PROGRAM = '' } = process.env;
const Count = dataType('Count', { hops: 'u32', beganNs: 'i64' });
const Image = dataType('Image', { sentNs: 'i64', pixels: ['u8', Number(BYTES ?? 64)] });
const ends = { inputs: { count: { type: Count } }, outputs: { count: { type: Count } }, passes: { RUN: {} } };
const [First, Link, Last] = ['First', 'Link', 'Last'].map((name) => defineNode({ name, ...ends }));
const Camera = defineNode({ name: 'Camera', outputs: { image: { type: Image } }, passes: { RUN: {} } });
const Eye = defineNode({ name: 'Eye', inputs: { image: { type: Image } }, passes: { RUN: {} } });

/** @type {Record<string, { program: string }>} */
const clients = { cpp: { program: PROGRAM }, python: { program: 'python3 -B nodes.py' } };
const isForGenerating = PROGRAM === '';
const app = new Application('Bench', {
  hyperepochs: { main: { period: PERIOD, resources: [`CPU${CORE}`] } },
  clients: BYTES ? clients : { [LANGUAGE]: clients[LANGUAGE] },
});
const options = { epoch: 'main', budgets: { SETUP: '1us', RUN: '1us', TEARDOWN: '1us' } };

if (BYTES) {
  const camera = app.add('camera', Camera, { client: 'cpp', ...options });
  app.connect(camera.outputs.image, app.add('eye', Eye, { client: 'python', ...options }).inputs.image);
}
if (!BYTES || isForGenerating) {
  const types = [First, ...Array(Number(LINKS)).fill(Link), Last];
  const nodes = types.map((type, i) =>
    app.add(`n${i}`, /** @type {typeof Link} */ (type), { client: LANGUAGE, ...options }),
  );
  for (let i = 1; i < nodes.length; i++) app.connect(nodes[i - 1].outputs.count, nodes[i].inputs.count);
}

export default app;
