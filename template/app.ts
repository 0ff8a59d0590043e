// Three processes at two rates. Try: npx stm run app.ts --duration 3s --param wave.hertz=1
import { Application } from 'stm-runtime/nodes';
import { Mean, Motor, Printer, Wave } from './nodes.ts';

const app = new Application('Starter', {
  hyperepochs: {
    fast: { period: '100Hz', resources: ['CPU0'] },
    slow: { period: '5Hz', resources: ['CPU1'] },
  },
});

const wave = app.add('wave', Wave, { client: 'sensor', epoch: 'fast', budgets: { MEASURE: '200us' } });
const motor = app.add('motor', Motor, { client: 'drive', epoch: 'fast', budgets: { DRIVE: '200us' } });
const mean = app.add('mean', Mean, { client: 'display', epoch: 'slow', budgets: { AVERAGE: '1ms' } });
const printer = app.add('printer', Printer, { client: 'display', epoch: 'slow', budgets: { PRINT: '5ms' } });

app.connect(wave.outputs.out, motor.inputs.speed);
app.connect(wave.outputs.out, mean.inputs.in);
app.connect(mean.outputs.out, printer.inputs.in);

export default app;
