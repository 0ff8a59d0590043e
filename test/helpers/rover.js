// An application whose nodes say what befalls them: planner -> motor in one epoch, and motor -> logger in a slower one.
import { Application, dataType, defineNode } from 'stm-runtime/nodes';

const type = dataType('Speed', { value: 'i32', stalls: 'i32' });

/** `fault` is called in the planner's pass, and `say` with each line. */
export function rover({
  clients,
  connection = { kind: 'mailbox' },
  say = console.log,
  fault = () => {},
  after = '25ms',
}) {
  const app = new Application('Rover', {
    clients,
    hyperepochs: { main: { period: '10ms', resources: ['CPU0'] }, slow: { period: '40ms', resources: ['CPU1'] } },
  });
  const add = (name, epoch, node) =>
    app.add(name, defineNode({ name, passes: { RUN: {} }, ...node }), { client: name, epoch, budgets: { RUN: '1ms' } });
  const ports = { inputs: { in: { type } }, outputs: { out: { type } } };
  const planner = add('planner', 'main', {
    ...ports,
    create({ outputs, onStop, onStall }) {
      let runs = 0;
      onStop(() => say('planner stopped'));
      onStall('1s', () => say('planner stalled'));
      return {
        RUN(info) {
          fault(info);
          outputs.out.data.value = ++runs;
        },
      };
    },
  });
  const motor = add('motor', 'main', {
    ...ports,
    create({ inputs, outputs, onStall, onStop }) {
      let stalls = 0;
      onStall(after, () => say(`motor stalled ${++stalls}`));
      onStop(() => say('motor stopped'));
      return {
        RUN: () => Object.assign(outputs.out.data, { value: inputs.in.hasData ? inputs.in.data.value : -1, stalls }),
      };
    },
  });
  const logger = add('logger', 'slow', {
    ...ports,
    create: ({ inputs, outputs }) => ({
      RUN() {
        outputs.out.data.value = 0;
        for (let has = inputs.in.hasData; has; has = inputs.in.next()) outputs.out.data.value++;
      },
    }),
  });
  app.connect(planner.outputs.out, motor.inputs.in, connection);
  app.connect(motor.outputs.out, logger.inputs.in, { depth: 32, maxAge: '60ms' });
  return app;
}
