import { defineNode } from 'stm-runtime/nodes';
import { HEIGHT, Image, WIDTH } from './data.ts';

/** Draws a dark scene with a landmark, whose column tells the robot's heading. The pixels are never copied. */
export const Camera = defineNode({
  name: 'Camera',
  outputs: { image: { type: Image } },
  passes: { GRAB: {} },
  create: ({ outputs }) => ({
    GRAB(info) {
      const image = outputs.image.data;
      const heading = Math.sin(info.releaseNs() / 1e9);
      const column = Math.round(((heading + 1) / 2) * (WIDTH - 1));
      image.camera = 'front';
      image.number = info.epochIterations;
      image.pixels.fill(16);
      for (let row = 0; row < HEIGHT; row++) image.pixels[3 * (row * WIDTH + column)] = 255;
    },
  }),
});
