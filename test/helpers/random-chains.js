// Random applications with a chain. Their nodes hand the time of the first frame on in their values, and so measure the
// chain a second time, without its marks.
import { Application, dataType, defineNode } from 'stm-runtime/nodes';

const Stamp = dataType('Stamp', { originNs: 'f64', isNew: 'bool' });
const PERIODS_US = [2000, 4000, 5000, 10_000, 10_000, 20_000, 25_000, 40_000, 50_000, 33_333.337, 7123.457];

function nodeOf({ inputs: count, drains, skips, isLast, passes, repeats }, latencies) {
  return defineNode({
    name: 'Link',
    inputs: { in: { type: Stamp, count } },
    outputs: { out: { type: Stamp } },
    passes,
    create({ inputs, outputs }) {
      let originNs = -1;
      return {
        WORK() {},
        AFTER() {},
        TEARDOWN(info) {
          const origins = count === 1 && repeats.length === 0 ? [info.releaseNs()] : [];
          for (const [i, input] of inputs.in.entries()) {
            for (let has = input.hasData; has; has = drains && input.next())
              if (input.data.originNs >= 0 && (input.data.isNew || repeats[i])) origins.push(input.data.originNs);
          }
          if (origins.length > 0) originNs = Math.min(...origins);
          else if (skips) outputs.out.skip();
          Object.assign(outputs.out.data, { originNs, isNew: origins.length > 0 });
          if (isLast && origins.length > 0) latencies.push(info.releaseNs() + info.sinceReleaseNs() - originNs);
        },
      };
    },
  });
}

/** Lehmer's generator, in (0, 1). */
function seeded(seed) {
  let state = (seed * 2_654_435_761) % 2_147_483_647;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** `latencies` fills as it runs. They are exact if the last instance's frames begin with its hyperepoch's. */
export function randomChain(seed) {
  const random = seeded(seed);
  const upTo = (most) => Math.floor(random() * (most + 1));
  const pick = (list) => list[upTo(list.length - 1)];
  const socs = random() < 0.15 ? ['a.', 'b.'] : [''];
  const hyperepochs = {};
  const epochs = [];
  for (let h = 0, count = 1 + upTo(2); h < count; h++) {
    const periodUs = pick(PERIODS_US);
    const own = { main: { period: `${periodUs}us` } };
    const frames = periodUs % 1000 === 0 ? pick([0, 0, 2, 4]) : 0;
    if (frames > 0) own.fast = random() < 0.8 ? { period: `${periodUs / frames}us` } : { frames };
    const cpus = pick([['CPU0'], ['CPU0'], ['CPU1'], ['CPU0', 'CPU1'], [`CPU${2 + h}`]]);
    const resources = socs.flatMap((soc) => [...cpus, `GPU${h}`].map((name) => soc + name));
    hyperepochs[`h${h}`] = { period: `${periodUs}us`, resources, epochs: own };
    for (const name of Object.keys(own))
      epochs.push({ name: `h${h}.${name}`, us: periodUs / (name === 'fast' ? frames : 1) });
  }
  const length = 2 + upTo(3);
  const nodes = Array.from({ length: length + upTo(3) }, (_, i) => ({ name: `n${i}`, epoch: pick(epochs) }));
  const clientsOf = (soc) => nodes.flatMap(({ name }, i) => (i % 2 === soc ? name : []));
  const spread = socs.length > 1 && { socs: { a: clientsOf(0), b: clientsOf(1) }, linkLatency: '100us' };
  const app = new Application('Random', { hyperepochs, ...spread });
  const [latencies, budgetsUs] = [[], {}];
  const handles = nodes.map(({ name, epoch }, i) => {
    const kinds =
      i === 0 || i >= length ? [] : Array.from({ length: random() < 0.15 ? 2 : 1 }, () => pick(['queue', 'mailbox']));
    const budgets = {
      WORK: 1 + upTo(0.15 * epoch.us),
      AFTER: upTo(0.03 * epoch.us),
      SETUP: upTo(20),
      TEARDOWN: upTo(20),
    };
    for (const [pass, us] of Object.entries(budgets)) budgetsUs[`${name}.${pass}`] = us;
    const settings = {
      inputs: kinds.length || 1,
      repeats: kinds.map((kind) => kind === 'mailbox'),
      // One that is slower than its producer has to empty its queue.
      drains: epoch.us > nodes[i - 1]?.epoch.us || random() < 0.5,
      skips: random() < 0.5,
      isLast: i === length - 1,
      passes: { WORK: random() < 0.1 ? { on: 'GPU' } : {}, AFTER: {} },
    };
    const times = Object.fromEntries(Object.entries(budgets).map(([pass, us]) => [pass, `${us}us`]));
    return {
      kinds,
      handle: app.add(name, nodeOf(settings, latencies), { client: name, epoch: epoch.name, budgets: times }),
    };
  });
  for (const [i, { kinds, handle }] of handles.entries())
    for (const [k, kind] of kinds.entries())
      app.connect(handles[i - 1].handle.outputs.out, handle.inputs.in[k], { kind, indirect: random() < 0.2 });
  app.chain(
    'way',
    handles.slice(0, length).map(({ handle }) => handle),
  );
  /** Often nothing or all of the budget, since the worst cases lie there. */
  const passTimes = Object.fromEntries(
    Object.entries(budgetsUs).map(([pass, us]) => [pass, () => `${pick([0, us, us, upTo(us)])}us`]),
  );
  return { app, latencies, passTimes, isExact: nodes[length - 1].epoch.name.endsWith('main') };
}
