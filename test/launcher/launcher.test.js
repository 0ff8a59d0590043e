import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { splitWords } from '../../dist/base/command-line.js';
import { needs, openToOthers, ROOT, STM, scenario, statusOf, until } from '../helpers/processes.js';
import { long, test } from '../helpers/suites.js';

const privileged = { skip: needs.root() || needs.realTime() || needs.twoCores() || needs.tool('setpriv') };
const IDLE = ['sleep', 50];

/** What the launched program itself finds in /proc. */
async function identity(scene, options, env) {
  const command = [
    process.execPath,
    STM,
    'launch',
    '--wait',
    ...options,
    'cat',
    '/proc/self/stat',
    '/proc/self/status',
    '/proc/self/limits',
  ];
  const { stdout, text } = await scene.start(command, { env }).exits();
  const stat = stdout.split(') ')[1].split(' ');
  const field = (name) =>
    new RegExp(`^${name}:?\\s*(.*?)\\s*$`, 'm')
      .exec(stdout.replace(/^Groups:\s*$/m, 'Groups: none'))[1]
      .replace(/\s+/g, ' ');
  return { text, field, policy: [Number(stat[38]), Number(stat[37])] };
}

test('words are split as in a shell, and nothing is expanded', () => {
  assert.deepEqual(splitWords(`  a 'b c'"d \\" \\n" e\\ f $HOME;* '' a#b # comment`), [
    'a',
    'b cd " \\n',
    'e f',
    '$HOME;*',
    '',
    'a#b',
  ]);
  assert.throws(() => splitWords("a 'b"), /not closed/);
});

scenario('credentials, affinity, priority and capabilities are in force in the program', privileged, async (scene) => {
  const { field, policy } = await identity(scene, [
    '-U',
    '0x3e9:01752,7,8',
    '-C',
    '0x2',
    '-P',
    '10:r',
    '-A',
    'nonroot,allow,mem_lock,priority,fork',
    '-A',
    'root,allow,reboot',
  ]);
  assert.deepEqual(['Uid', 'Gid', 'Groups', 'Cpus_allowed_list'].map(field), [
    '1001 1001 1001 1001',
    '1002 1002 1002 1002',
    '7 8',
    '1',
  ]);
  assert.deepEqual([policy, field('CapEff'), field('CapAmb')], [[2, 10], '0000000000804000', '0000000000804000']);
  const plain = await identity(scene, ['-U', '1001:1001', '-P', 0]);
  assert.deepEqual([plain.policy, plain.field('CapEff'), plain.field('Groups')], [[0, 0], '0000000000000000', 'none']);
});

scenario(
  'a denial holds even for root, and what is out of range is brought in with a warning',
  privileged,
  async (scene) => {
    const { field, policy, text } = await identity(scene, [
      '-A',
      'deny,mem_lock',
      '-P',
      200,
      '-C',
      `0x1${'0'.repeat(250)}`,
    ]);
    assert.deepEqual(
      [BigInt(`0x${field('CapEff')}`) & 0x4000n, field('Max locked memory'), policy],
      [0n, '0 0 bytes', [1, 99]],
    );
    assert.match(text, /no usable CPU, so all are used[\s\S]*priority 200 .* 99 is used/);
    assert.match(field('Cpus_allowed_list'), /^0-/);
  },
);

scenario("-T gives the groups of a tag's endpoints", privileged, async (scene) => {
  const STM_IPC_CONFIG = scene.file(
    'cfg',
    'INTER_PROCESS a b 1 64 group=71 tag=cam\nINTER_PROCESS c d 1 64 group=72 tag=nav tag=cam\nINTER_PROCESS e f 1 64 group=73 tag=nav\n',
  );
  assert.equal(
    (await identity(scene, ['-U', '1001:1001,7', '-T', 'cam'], { STM_IPC_CONFIG })).field('Groups'),
    '7 71 72',
  );
});

long(scenario)(
  'if a setting cannot be applied the program does not start, and --done is not written',
  privileged,
  async (scene) => {
    const as = openToOthers(scene);
    for (const setting of [
      ['-P', 50],
      ['-U', '0:0'],
      ['-A', 'allow,reboot'],
      ['-A', 'deny,reboot'],
    ]) {
      await scene
        .start([...as(61001), `${scene.root}/dist/cli/stm.js`, 'launch', ...setting, '--done', 'done', 'touch', 'ran'])
        .exits(1, /a setting cannot be applied, so touch was not started: \w/);
    }
    await scene
      .start([process.execPath, STM, 'launch', '-P', 5, '/bin/touch', 'ran'], { env: { PATH: '/nowhere' } })
      .exits(1, /chrt is needed.*util-linux/);
    await scene.stm('launch', '--done', 'done', 'no-such-program').exits(1, /no program that can be executed/);
    assert.ok(!existsSync(scene.path('ran')) && !existsSync(scene.path('done')));
  },
);

scenario('every bad line of a file is reported with its number, before anything starts', async (scene) => {
  const bad = [
    ['-P 5:o true', /f \(FIFO\) or r/],
    ['-P 256 true', /at most 255/],
    ['-C 09 true', /must be a number/],
    ['-U 5 true', /UID:GID/],
    ['-A allow,mem_phys:0x10-0x20 true', /subrange/],
    ['-A deny,fork true', /cannot enforce/],
    ['-A allow,priority,deny,schedule true', /both are CAP_SYS_NICE/],
    ['-A allow,memlock true', /did you mean mem_lock/],
    ['-A mem_lock,allow,reboot,deny true', /can be read two ways/],
    ['-A allow,mem_lock,noinherit true', /noinherit cannot be kept/],
    ['-A allow,interrupt true', /ability of QNX that stands for no Linux capability/],
    ['no-such-program', /is no program that can be executed/],
    ['--waitfor x --wait-timeout 30001 true', /at most 30000/],
    ['--cfg other', /does not nest/],
    ['--wiat true', /unknown option/],
    ['--wait', /no program/],
    ["echo 'open", /not closed/],
    ...['--enable-de', '--setasid', '--dt', '--sid', '--nvivc', '--loopback-uid', '-c', '-d'].map((flag) => [
      `${flag} 1 true`,
      new RegExp(`: ${flag} needs QNX`),
    ]),
  ];
  const { stderr } = await scene
    .stm('launch', '--cfg', scene.file('cfg', ['touch ran', '', '# comment', ...bad.map(([line]) => line)].join('\n')))
    .exits(2);
  for (const [i, line] of stderr.trim().split('\n').entries())
    assert.match(line, new RegExp(`cfg:${i + 4}.*${bad[i][1].source}`));
  assert.ok(stderr.trim().split('\n').length === bad.length && !existsSync(scene.path('ran')));
  await scene.stm('launch', '--dt').exits(2, /--dt needs QNX/);
});

scenario('an operation may follow its ability, and lock and inherit are understood', privileged, async (scene) => {
  const { field, text } = await identity(scene, [
    '-U',
    '1001:1001',
    '-A',
    'mem_lock,allow,lock,inherit',
    '-A',
    'reboot,deny',
  ]);
  assert.equal(field('CapEff'), '0000000000004000');
  assert.equal(BigInt(`0x${field('CapBnd')}`) & (1n << 22n), 0n);
  assert.match(text, /lock holds only for denials/);
});

scenario('words that a shell would act on are passed as they stand, with a warning', async (scene) => {
  const cfg = scene.file('cfg', "--wait echo one > out &\n--wait echo '>' two\n");
  const { stdout, text } = await scene
    .stm('launch', '--cfg', cfg)
    .exits(0, /cfg:1: no shell is involved, so the program gets > &/);
  assert.equal(stdout, 'one > out &\n> two\n');
  assert.doesNotMatch(text, /cfg:2: no shell/);
});

scenario('lines wait for paths and for ends, and arguments stay text', async (scene) => {
  const lines = [
    "iolauncher --waitfor made --done first sh -c 'sleep 0.2; touch made; sleep 0.2; touch later'",
    '--prewait later --waitcld --done second ls first made later',
    `--wait printf [%s] '$(touch ran); *' "two words" --wait`,
  ];
  await scene
    .stm('launch', '--cfg', scene.file('cfg', `\ufeff${lines.join('\r\n')}\r\n`))
    .exits(0, /first\nlater\nmade\n\[\$\(touch ran\); \*\]\[two words\]\[--wait\]/);
  assert.ok(existsSync(scene.path('second')) && !existsSync(scene.path('ran')));
});

scenario('a timeout or a bad end is a failure, and stops what the launch started', async (scene) => {
  for (const [options, message] of [
    [['--prewait', 'never', '--prewait-timeout', 20, ...IDLE], /never did not appear, so sleep was not started/],
    [['--waitfor', 'never', '--wait-timeout', 20, ...IDLE], /within 20 ms, never did not appear after sleep/],
    [['--waitcld-time', '0x14', ...IDLE], /within 20 ms, sleep did not end/],
    [['--wait', 'false'], /false exited with code 1/],
  ]) {
    await scene.stm('launch', '--done', 'done', ...options).exits(1, message);
  }
  assert.ok(!existsSync(scene.path('done')));
  await scene.leavesNothing();
});

scenario('a program outlives its launcher, unless a critical one ends', async (scene) => {
  await scene
    .stm('launch', 'sh', '-c', 'while kill -0 $PPID 2>/dev/null; do sleep 0.05; done; echo alone')
    .exits(0, /^alone/m);
  await scene
    .stm('launch', '--cfg', scene.file('cfg', "sh -c 'sleep 50 & sleep 50'\n--critical sh -c 'exit 3'"))
    .exits(1, /cfg:2: the critical program sh exited with code 3/);
  await scene.leavesNothing();
});

long(scenario)('the example file brings up a master, a manager and clients', async (scene) => {
  await scene
    .start([process.execPath, STM, 'launch', '--cfg', 'clients/rover.cfg'], { cwd: ROOT })
    .exits(0, /schedule 102 begins[\s\S]*stopped: \d+ frames/);
  await scene.leavesNothing();
});

scenario(
  'Ctrl-Z suspends the programs and what they have started, until the launcher goes on or is killed',
  async (scene) => {
    const run = [process.execPath, STM, 'run', `${ROOT}/schedules/a.stm`].join(' ');
    const launcher = scene.stm('launch', '--cfg', scene.file('cfg', `--critical ${run}\nsleep 50\n`));
    await launcher.says(/first release/);
    const states = () => scene.survivors().map((pid) => statusOf(pid).State[0]);
    // The launcher, the master, two clients and sleep. Guardians have no environment.
    const allAre = (isStopped) => states().length === 5 && states().every((state) => (state === 'T') === isStopped);
    for (const next of ['SIGCONT', 'SIGKILL']) {
      await until(() => allAre(false));
      launcher.kill('SIGTSTP');
      await until(() => allAre(true));
      assert.doesNotMatch(launcher.text, /STM_ERROR/);
      launcher.kill(next);
    }
    await scene.leavesNothing();
  },
);
