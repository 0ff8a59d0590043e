import { dataType } from 'stm-runtime/nodes';

export const WIDTH = 1920;
export const HEIGHT = 1080;

export const Image = dataType('Image', { camera: ['string', 16], number: 'u32', pixels: ['u8', WIDTH * HEIGHT * 3] });
export const ImuSample = dataType('ImuSample', { number: 'u32', turnRate: 'f64' });
/** All that the device has sent since the last frame: usually one sample, but its clock is not ours. */
export const ImuBatch = dataType('ImuBatch', { samples: ['list', ImuSample, 32] });
export const Pose = dataType('Pose', { image: 'u32', heading: 'f64', imuIsLive: 'bool' });

export const IMU_PERIOD_S = 0.005;
