// Who gets in: credentials and TLS at the server, and masters and messages that do not belong.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, nkeys } from '@nats-io/transport-node';
import { MASTER, needs, ROOT, scenario, until } from '../helpers/processes.js';
import {
  assertChain,
  natsScenario,
  runSoc,
  signalMaster,
  spanningGraph,
  startServer,
  statusOf,
} from '../helpers/socs.js';
import { long } from '../helpers/suites.js';

const CHAIN = ['a.x', 'b.y'];
const SECRET = 'pa55:w0rd-ü';

long(scenario)('flags for several SoCs are checked before anything is opened', async (scene) => {
  const file = scene.file('g.yml', spanningGraph(CHAIN));
  const nats = ['--nats', 'nowhere.invalid'];
  const cases = [
    [nats, /choose one of a, b with -x/],
    [['-x', 'c', ...nats], /no client is on SoC c; choose one of a, b/],
    [['--trust-clock'], /--trust-clock goes with --nats/],
    [['-x', 'a', '--nats', 'http://127.0.0.1'], /must be nats:\/\/HOST:PORT/],
    [['-x', 'a', '--nats', `nats://me:${SECRET}@127.0.0.1`], /may not hold credentials/],
    [
      ['-x', 'a', ...nats, '--nats-creds', scene.file('two', `${SECRET}\nmore`)],
      /two: must be a NATS credentials file/,
    ],
    [['-x', 'a', ...nats, '--nats-ca', file], /g.yml: is no certificate or key/],
    [['-x', 'a', ...nats, '--nats-creds', scene.file('one', SECRET), '-l', 'one'], /would overwrite/],
  ];
  for (const [args, pattern] of cases)
    assert.ok(!(await scene.master('-s', file, ...args).exits(2, pattern)).text.includes(SECRET));
});

long(natsScenario)(
  'the shipped server configuration admits only the masters, and no secret is written anywhere',
  { skip: needs.tool('openssl') },
  async (scene) => {
    const subject = '-subj /CN=localhost -addext subjectAltName=DNS:localhost';
    await scene
      .start(
        `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${subject} -keyout server.key -out server.pem`.split(
          ' ',
        ),
      )
      .exits();
    const config = readFileSync(join(ROOT, 'schedules/nats.conf'), 'utf8')
      .replace('stm.7.>', `stm.${scene.discriminator}.>`)
      .replace('stm.7.>', `stm.${scene.discriminator}.>`);
    const server = await startServer(scene, config, ['env', 'NATS_LISTEN="127.0.0.1:-1"', `NATS_PASSWORD="${SECRET}"`]);
    const url = server.url.replace('nats://127.0.0.1', 'tls://localhost');
    const file = scene.file('g.yml', spanningGraph(CHAIN));
    const creds = scene.file('creds', Buffer.from(`\uFEFFmaster:${SECRET}\r\n`, 'utf16le'));
    const master = (...args) => scene.master('-s', file, '-x', 'a', '--nats', url, ...args);
    const ca = ['--nats-ca', 'server.pem'];
    await master('--nats-creds', creds).exits(1, /cannot be used: self.signed certificate/);
    await master(...ca).exits(1, /wants credentials/);
    await master(...ca, '--nats-creds', scene.file('wrong', 'master:wrong')).exits(
      1,
      /NATS server at localhost:\d+ refused the credentials/,
    );
    await master(...ca, '--nats-creds', creds, '-D', scene.discriminator - 1).exits(
      1,
      /does not allow this user the system's subjects/,
    );
    const env = { NATS_USER: 'master', NATS_PASSWORD: SECRET, NATS_CA: 'server.pem' };
    const masters = [
      runSoc(scene, 'a', url, [file, '-v', ...ca, '--nats-creds', creds]),
      runSoc(scene, 'b', url, [file, '-v'], { env }),
    ];
    await masters[1].says(/first release/);
    const commands = scene.survivors().map((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8'));
    signalMaster(masters[0], 'SIGINT');
    await Promise.all(masters.map((each) => each.exits()));
    const written = [
      ...commands,
      ...masters.map(({ text }) => text),
      ...['a.trace', 'b.trace', 'a.json', 'b.json'].map((name) => scene.read(name)),
    ];
    assert.ok(commands.length >= 4 && !written.join().includes('w0rd'));
    const strict = await startServer(
      scene,
      'listen: "127.0.0.1:-1"\ntls { cert_file: server.pem, key_file: server.key, ca_file: server.pem, verify: true }',
    );
    server.process.kill();
    await server.process.ended;
    const either = [url, strict.url.replace('127.0.0.1', 'localhost')].join();
    await getsIn(scene, either, ...ca, '--nats-cert', 'server.pem', '--nats-key', 'server.key');
    await scene
      .master('-s', file, '-x', 'a', '--nats', server.url)
      .exits(1, /NATS server at 127.0.0.1:\d+ cannot be used: connection refused/);
  },
);

/** A server's rule that trusts one operator, and the credentials file of a user under it. */
function underOperator() {
  const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createUser()];
  const base64 = (data) => Buffer.from(data).toString('base64url');
  const jwt = (issuer, subject, type) => {
    const unlimited = { subs: -1, data: -1, payload: -1 };
    const nats = { type, version: 2, ...unlimited, limits: { ...unlimited, conn: -1 } };
    const claims = { iat: 1, jti: type, iss: issuer.getPublicKey(), sub: subject.getPublicKey(), nats };
    const text = [{ typ: 'JWT', alg: 'ed25519-nkey' }, claims].map((part) => base64(JSON.stringify(part))).join('.');
    return `${text}.${base64(issuer.sign(Buffer.from(text)))}`;
  };
  const block = (name, text) => `-----BEGIN ${name}-----\r\n${text}\r\n------END ${name}------\r\n\r\n`;
  return [
    `operator: ${jwt(operator, operator, 'operator')}\nresolver: MEMORY\nresolver_preload: { ${account.getPublicKey()}: ${jwt(operator, account, 'account')} }`,
    block('NATS USER JWT', jwt(account, user, 'user')) + block('USER NKEY SEED', Buffer.from(user.getSeed())),
  ];
}

async function getsIn(scene, url, ...flags) {
  const master = scene.master('-s', scene.file('g.yml', spanningGraph(CHAIN)), '-x', 'a', '--nats', url, ...flags);
  await master.says(/waiting .* SoC: b/);
  master.kill('SIGINT');
  await master.exits();
}

long(natsScenario)(
  'a token, an NKey seed and a credentials file get in too, and TLS is never given up',
  async (scene) => {
    const user = nkeys.createUser();
    const cases = [
      ['authorization { token: open }', 'open'],
      [`authorization { users: [{ nkey: ${user.getPublicKey()} }] }`, user.getSeed()],
      underOperator(),
    ];
    let url;
    for (const [rule, secret] of cases) {
      ({ url } = await startServer(scene, `listen: "127.0.0.1:-1"\n${rule}`));
      await getsIn(scene, url, '--nats-creds', scene.file('creds', secret));
    }
    await scene
      .master('-s', 'g.yml', '-x', 'a', '--nats', url.replace('nats:', 'tls:'))
      .exits(1, /server does not support 'tls'/);
  },
);

long(natsScenario)('a master that does not fit is refused, and the one that waits goes on', async (scene, t) => {
  const { url } = await startServer(scene);
  const [file, other] = [10, 20].map((periodMs) => scene.file(`${periodMs}.yml`, spanningGraph(CHAIN, { periodMs })));
  const a = runSoc(scene, 'a', url, [file, '-e', 5]);
  await a.says(/waiting/);
  const master = (...args) => scene.master('--nats', url, ...args);
  await master('-s', other, '-x', 'b').exits(1, /the master of SoC a has other schedules/);
  await a.says(/refused a master for SoC b: it has other schedules/);
  await master('-s', file, '-x', 'a').exits(1, /is already running SoC a/);
  await master('-s', file, '-x', 'b', '-e', 6).exits(1, /has another -e/);
  await master('-s', file, '-x', 'b', '-m').exits(1, /has the overrun policy skip, and this one no-skip/);
  await master('-s', file, '-x', 'b', '--trust-clock').exits(1, /differs in --trust-clock/);
  const connection = await connect({ servers: url });
  t.after(() => connection.close());
  const beat = {
    type: 'beat',
    protocol: 99,
    soc: 'b',
    session: 1,
    sentNs: 0,
    notice: { hasBegun: false, isOver: false },
  };
  connection.publish(`stm.${scene.discriminator}.all`, JSON.stringify(beat));
  await a.says(/refused a master for SoC b: it speaks protocol 99, and this one \d/);
  const apart = master('-s', other, '-x', 'b', '-D', scene.discriminator - 1);
  await apart.says(/waiting/);
  await Promise.all([
    runSoc(scene, 'b', url, [file]).exits(0, /completed: 5 frames/),
    a.exits(0, /completed: 5 frames/),
  ]);
  assert.doesNotMatch(apart.text, /joined|refused a/);
});

long(natsScenario)('clocks that are trusted must agree', { skip: needs.timeNamespace() }, async (scene) => {
  const { url } = await startServer(scene);
  const args = [scene.file('g.yml', spanningGraph(CHAIN)), '--trust-clock'];
  await runSoc(scene, 'a', url, args).says(/waiting/);
  await runSoc(scene, 'b', url, args).exits(1, /has a clock of -k that is .* from this one's/);
});

long(natsScenario)('bad messages are dropped and counted, and the run goes on', async (scene, t) => {
  const { url } = await startServer(scene);
  const connection = await connect({ servers: url });
  t.after(() => connection.close());
  const [all, toB] = ['all', 'to.1'].map((name) => `stm.${scene.discriminator}.${name}`);
  const letters = connection.subscribe(toB);
  const masters = [...'ab'].map((soc) => runSoc(scene, soc, url, [scene.file('g.yml', spanningGraph(CHAIN))]));
  let real;
  for await (const message of letters) {
    if (message.data[0] === 0) continue;
    real = message.json();
    if (real.content.order) break;
  }
  const spoilt = (content) => JSON.stringify({ ...real, serial: 1e12, content: { ...real.content, ...content } });
  const bad = [
    ...['', 'null', '{', '\xff\n', '{"protocol":2}'].flatMap((text) => [
      [all, text],
      [toB, text],
    ]),
    ...[
      { hyperepoch: 9 },
      { fences: [[7, 0, 0]] },
      { fences: [[0, 99, 0]] },
      { after: [[0, 1]] },
      { id: 1, order: { ...real.content.order, releaseNs: 1e17 } },
      { type: 'receipt', isBulk: false, position: 0, wants: [[0, 1, 0]] },
    ].map((content) => [toB, spoilt(content)]),
  ];
  for (const numbers of [
    [0],
    [0, real.from, real.to, 0, real.content.id, 9],
    [0, real.from, real.to, 0, real.content.id, 0, 0, -2, 0],
  ])
    bad.push([toB, new Uint8Array(Float64Array.from(numbers).buffer)]);
  for (const [subject, text] of bad) connection.publish(subject, text);
  await until(async () => (await statusOf(scene, 'b')).messages.bad === bad.length);
  signalMaster(masters[0], 'SIGINT');
  await Promise.all([masters[0].exits(0, /5 bad messages dropped/), masters[1].exits(0, /19 bad messages dropped/)]);
  assert.equal(assertChain(scene, ['a', 'b'], CHAIN), scene.json('a.json').hyperepochs[0].frames);
});

long(natsScenario)(
  'a certificate must be for the numeric address that was given',
  { skip: needs.tool('openssl') },
  async (scene) => {
    const file = scene.file('g.yml', spanningGraph(CHAIN));
    const serve = async (name, altName) => {
      const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=robot -addext subjectAltName=${altName}`;
      await scene.start(['openssl', ...request.split(' '), '-keyout', `${name}.key`, '-out', `${name}.pem`]).exits();
      return (await startServer(scene, `listen: "127.0.0.1:-1"\ntls { cert_file: ${name}.pem, key_file: ${name}.key }`))
        .address;
    };
    const [right, wrong] = [await serve('right', 'IP:127.0.0.1'), await serve('wrong', 'DNS:localhost')];
    const refusal = /cannot be used: .*IP: 127\.0\.0\.1 is not in the cert's list/;
    await getsIn(scene, `tls://${right}`, '--nats-ca', 'right.pem');
    await scene.master('-s', file, '-x', 'a', '--nats', `tls://${wrong}`, '--nats-ca', 'wrong.pem').exits(1, refusal);
    // Here only the server asks for TLS, and the authority is one of the machine's.
    await scene
      .start([process.execPath, MASTER, '-s', file, '-x', 'a', '--nats', wrong], {
        env: { NODE_EXTRA_CA_CERTS: 'wrong.pem' },
      })
      .exits(1, refusal);
  },
);

long(natsScenario)(
  'masters meet at the first of their servers, also one that was away when they looked',
  async (scene) => {
    const [first, second] = [await startServer(scene), await startServer(scene)];
    const [urls, args] = [`${first.url},${second.url}`, [scene.file('g.yml', spanningGraph(CHAIN)), '-e', 3]];
    first.process.kill();
    await first.process.ended;
    const a = runSoc(scene, 'a', urls, args);
    await a.says(
      new RegExp(`SoC: b \\(at the NATS server ${second.address}, the first of .* that answers; .* one cluster`),
    );
    await startServer(scene, `listen: "${first.address}"`);
    await Promise.all([
      runSoc(scene, 'b', urls, args).exits(0, /3 frames/),
      a.exits(0, new RegExp(`is back, at ${first.address}`)),
    ]);
  },
);

long(natsScenario)('credentials are read again for each new connection', async (scene) => {
  const rule = (password, listen) => `listen: "${listen}"\nauthorization { user: me, password: ${password} }`;
  const server = await startServer(scene, rule('old', '127.0.0.1:-1'));
  const args = ['-s', scene.file('g.yml', spanningGraph(CHAIN)), '--nats', server.url];
  const a = scene.master(...args, '-x', 'a', '--nats-creds', scene.file('creds', 'me:old'));
  const b = scene.start([process.execPath, MASTER, ...args, '-x', 'b'], {
    env: { NATS_USER: 'me', NATS_PASSWORD: 'old' },
  });
  await Promise.all([a.says(/waiting/), b.says(/waiting/)]);
  server.process.kill();
  await server.process.ended;
  await startServer(scene, rule('new', server.address));
  await Promise.all([a.says(/refused the credentials; trying again/), b.exits(1, /refused the credentials/)]);
  scene.file('creds', 'me:new');
  await a.says(/the NATS server is back/);
});
