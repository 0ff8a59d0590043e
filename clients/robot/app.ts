// A robot in four processes: a camera with 6 MB images at 30 Hz, an IMU on a socket at 200 Hz, fusion, and a log.
//   stm run clients/robot/app.ts --duration 5s && zcat robot.jsonl.gz
import { Application } from 'stm-runtime/nodes';
import { Camera } from './camera.ts';
import { Fusion } from './fusion.ts';
import { Imu } from './imu.ts';
import { Logger } from './logger.ts';

const app = new Application('Robot', {
  hyperepochs: {
    main: {
      period: '100ms',
      resources: ['CPU0', 'CPU1'],
      epochs: { vision: { period: '30Hz' }, motion: { period: '200Hz' } },
    },
  },
});

const vision = { epoch: 'main.vision', cpu: 'CPU0' };
const camera = app.add('camera', Camera, { ...vision, client: 'eye', budgets: { GRAB: '8ms' } });
const fusion = app.add('fusion', Fusion, { ...vision, client: 'brain', budgets: { FUSE: '2ms' } });
const logger = app.add('logger', Logger, { ...vision, client: 'log', budgets: { SETUP: '2ms', WRITE: '2ms' } });
const imu = app.add('imu', Imu, { epoch: 'main.motion', cpu: 'CPU1', client: 'ear', budgets: { SEND: '1ms' } });

app.connect(camera.outputs.image, fusion.inputs.image);
app.connect(imu.outputs.batch, fusion.inputs.imu);
app.connect(imu.outputs.batch, logger.inputs.imu);
app.connect(fusion.outputs.pose, logger.inputs.pose);

export default app;
