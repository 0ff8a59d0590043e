/**
 * Writes an application with a `loop`, a `filter` and a `planner`, each in a hyperepoch and a client of its name. Each
 * prints its process's number, spins for `spinsMs` in each frame, and adds one to what it is given.
 */
export function ratesApplication(scene, { cores = ['CPU0', 'CPU0'], spinsMs = {}, clients = {}, more = '' } = {}) {
  return scene.script(
    `import { Application, dataType, defineNode } from 'stm-runtime/nodes';
    const [spinsMs, clients] = ${JSON.stringify([spinsMs, clients])};
    const Count = dataType('Count', { count: 'f64' });
    const Stage = defineNode({ name: 'Stage', inputs: { in: { type: Count } }, outputs: { out: { type: Count } }, passes: { WORK: {} },
      create({ name, inputs, outputs }) {
        console.log(name, 'is process', process.pid);
        return { WORK() {
          for (const endMs = performance.now() + (spinsMs[name] ?? 0); performance.now() < endMs; );
          outputs.out.data.count = inputs.in.data.count + 1;
        } };
      } });
    const app = new Application('Rates', { hyperepochs: {
      loop: { period: '10ms', resources: ['${cores[0]}'] },
      filter: { period: '100ms', resources: ['${cores[1]}'] },
      planner: { period: '100ms', background: true },
    } });
    const add = (name, WORK) => app.add(name, Stage, { client: clients[name] ?? name, epoch: name, budgets: { WORK } });
    const [loop, filter, planner] = [add('loop', '3ms'), add('filter', '25ms'), add('planner', '150ms')];
    app.connect(loop.outputs.out, filter.inputs.in, { kind: 'mailbox' });
    app.connect(filter.outputs.out, planner.inputs.in, { kind: 'mailbox' });
    app.connect(planner.outputs.out, loop.inputs.in, { kind: 'mailbox' });
    ${more}
    export default app;`,
    'app.mjs',
  );
}
