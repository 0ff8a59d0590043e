import { defineNode, parameter } from 'stm-runtime/nodes';
import { HEIGHT, IMU_PERIOD_S, Image, ImuBatch, Pose, WIDTH } from './data.ts';

const STALE_NS = 50e6;

/** A complementary filter: it follows the IMU's turn rate, and leans towards what the camera sees. */
export const Fusion = defineNode({
  name: 'Fusion',
  inputs: { image: { type: Image, required: true }, imu: { type: ImuBatch, required: true } },
  outputs: { pose: { type: Pose } },
  parameters: { trust: parameter.json('number', { default: 0.1 }) },
  passes: { FUSE: {} },
  create({ inputs: { image, imu }, outputs, parameters }) {
    let heading = 0;
    return {
      FUSE() {
        let imuIsLive = false;
        for (let more = imu.hasData; more; more = imu.next()) {
          const { storage, length } = imu.data.samples;
          for (let i = 0; i < length; i++) heading += IMU_PERIOD_S * storage[i].turnRate;
          imuIsLive ||= length > 0 && imu.ageNs() < STALE_NS;
        }
        const middleRow = (3 * WIDTH * HEIGHT) / 2;
        const column = (image.data.pixels.indexOf(255, middleRow) - middleRow) / 3;
        heading += parameters.trust * ((2 * column) / (WIDTH - 1) - 1 - heading);

        const pose = outputs.pose.data;
        pose.image = image.data.number;
        pose.heading = heading;
        pose.imuIsLive = imuIsLive;
      },
    };
  },
});
