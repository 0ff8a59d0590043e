// 6 MB images at 30 Hz, and what reads them.
import { Application, dataType, defineNode } from '../../dist/nodes/index.js';

export const IMAGE_BYTES = 1920 * 1080 * 3;
const Image = dataType('Image', { pixels: ['u8', IMAGE_BYTES] });

const Camera = defineNode({
  name: 'Camera',
  outputs: { image: { type: Image } },
  passes: { GRAB: {} },
  create: ({ outputs }) => ({ GRAB: ({ epochIterations }) => outputs.image.data.pixels.fill(epochIterations) }),
});

const Meter = defineNode({
  name: 'Meter',
  inputs: { image: { type: Image } },
  outputs: { level: { type: dataType('Level', { value: 'u8' }) } },
  passes: { READ: {} },
  create: ({ inputs, outputs }) => ({
    READ() {
      outputs.level.data.value = inputs.image.data.pixels[IMAGE_BYTES - 1];
    },
  }),
});

const app = new Application('Camera', { hyperepochs: { main: { period: '30Hz', resources: ['CPU0'] } } });
const camera = app.add('camera', Camera, { client: 'eye', epoch: 'main', budgets: { GRAB: '5ms', TEARDOWN: '5ms' } });
const meter = app.add('meter', Meter, { client: 'brain', epoch: 'main', budgets: { READ: '1ms' } });
app.connect(camera.outputs.image, meter.inputs.image);
export default app;
