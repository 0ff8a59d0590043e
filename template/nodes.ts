import { dataType, defineNode, parameter } from 'stm-runtime/nodes';

export const Sample = dataType('Sample', { value: 'f64' });

/** Stands for a sensor. To open a real one, make `create` async, and close it in `onStop`. */
export const Wave = defineNode({
  name: 'Wave',
  outputs: { out: { type: Sample } },
  parameters: { hertz: parameter.json('number', { default: 0.25 }) },
  passes: { MEASURE: {} },
  create: ({ outputs, parameters }) => ({
    MEASURE(info) {
      outputs.out.data.value = Math.sin((2 * Math.PI * parameters.hertz * info.releaseNs()) / 1e9);
    },
  }),
});

/** Stands for a motor's controller. A real one needs a timeout of its own, for when this process is the one that fails. */
export const wheel = { speed: 0 };

export const Motor = defineNode({
  name: 'Motor',
  inputs: { speed: { type: Sample, required: true } },
  passes: { DRIVE: {} },
  create({ inputs, onStall, onStop }) {
    const halt = () => (wheel.speed = 0);
    onStall('50ms', halt); // No frame has come for that long, whatever the cause.
    onStop(halt);
    return {
      DRIVE() {
        wheel.speed = inputs.speed.hasData ? inputs.speed.data.value : 0;
      },
    };
  },
});

/** The mean of all samples that have come since its last frame. */
export const Mean = defineNode({
  name: 'Mean',
  inputs: { in: { type: Sample, required: true } },
  outputs: { out: { type: Sample } },
  passes: { AVERAGE: {} },
  create: ({ inputs, outputs }) => ({
    AVERAGE() {
      let sum = 0;
      let count = 0;
      for (let more = inputs.in.hasData; more; more = inputs.in.next()) {
        sum += inputs.in.data.value;
        count++;
      }
      if (count > 0) outputs.out.data.value = sum / count;
      else outputs.out.skip();
    },
  }),
});

export const Printer = defineNode({
  name: 'Printer',
  inputs: { in: { type: Sample, required: true } },
  passes: { PRINT: {} },
  create({ inputs, onStop }) {
    onStop(() => console.log('done'));
    return {
      PRINT() {
        if (inputs.in.hasData) console.log(inputs.in.data);
      },
    };
  },
});
