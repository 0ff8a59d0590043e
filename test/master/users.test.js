import assert from 'node:assert/strict';
import { needs, openToOthers, scenario } from '../helpers/processes.js';
import { chain } from '../helpers/schedules.js';
import { long } from '../helpers/suites.js';

const options = { skip: needs.root() || needs.tool('setpriv') };
const [OWNER, OTHER, GROUP] = [61001, 61002, 61003];

scenario('a user without privileges is warned once of each refusal, and runs', options, async (scene) => {
  const as = openToOthers(scene);
  const command = [
    ...as(OWNER),
    `${scene.root}/dist/cli/stm.js`,
    'run',
    chain(scene, 5, ['a.x', 'b.y']),
    '-e',
    5,
    '-M',
  ];
  const { text } = await scene.start(command).exits(0, /completed: 5 frames/);
  assert.equal(text.match(/real-time priority was refused.*rtprio/g).length, 1);
  assert.equal(text.match(/memory cannot be locked.*memlock/g).length, 1);
  await scene.start([...command, '--strict']).exits(1, /--strict cannot be met/);
  await scene.leavesNothing();
});

long(scenario)('an instance is private to its user, and shared only through --group', options, async (scene) => {
  const as = openToOthers(scene);
  const master = (...flags) =>
    scene.start([
      ...as(OWNER, GROUP),
      `${scene.root}/dist/cli/stm-master.js`,
      '-s',
      chain(scene, 5, ['a.x']),
      '-e',
      2,
      ...flags,
    ]);
  const client = (...who) => scene.start([...as(...who), scene.clientScript('a', "on('x');", '{ timeoutMs: 200 }')]);
  const knock = (name) =>
    scene
      .start([
        ...as(OTHER),
        scene.script(`
      import { connectTo } from 'dist/os/sockets.js';
      import { Socket } from 'node:net';
      new Socket({ fd: connectTo('stm-runtime/${name}/${scene.discriminator}') }).pipe(process.stdout);`),
      ])
      .exits(0, /refused.*private to user 61001/);

  const closed = master();
  await closed.says(/waiting/);
  await client(OTHER, GROUP).exits(1, /no master is running/);
  await knock(`user/${OWNER}`);
  await Promise.all([client(OWNER).exits(), closed.exits(0, /user 61002 was kept out/)]);

  const shared = master('--group', GROUP);
  await shared.says(/waiting/);
  await knock(`group/${GROUP}`);
  await Promise.all([client(OTHER, GROUP).exits(), shared.exits()]);

  const squatter = scene.start([
    ...as(OTHER),
    scene.script(`
    import { listenAt } from 'dist/os/sockets.js';
    listenAt('stm-runtime/user/${OWNER}/${scene.discriminator}', () => {});
    console.log('listening');`),
  ]);
  await squatter.says(/listening/);
  await master().exits(1, /another user \(61002\) holds the instance's socket/);
  await client(OWNER).exits(1, /held by another user \(61002\)/);
});
