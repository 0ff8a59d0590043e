/** An application whose instances are `app.add(name, node(create), ...)`, one client each, at 100 Hz. */
export function applicationOf(scene, creates, { file = 'app.mjs', keys = '', top = '' } = {}) {
  const instances = Object.entries(creates).map(
    ([name, create]) =>
      `app.add('${name}', defineNode({ name: 'N', passes: { RUN: {} }, ${keys} create: ${create} }), { client: '${name}', epoch: 'main', budgets: { RUN: '1ms' } });`,
  );
  return scene.script(
    `import { Application, defineNode, parameter } from 'stm-runtime/nodes';
    ${top}
    const app = new Application('Test', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    ${instances.join('\n')}
    export default app;`,
    file,
  );
}
