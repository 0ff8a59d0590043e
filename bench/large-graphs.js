// Makes the text of large graphs.
import { load } from 'js-yaml';

/** @typedef {Record<string, { Dependencies?: string[], Submits?: string }>} Runnable */
/** @typedef {Record<string, { Epochs?: Record<string, { Runnables: Runnable[] }>[] }>} Client */

/** Every runnable several times over, all competing for the same resources. @param {string} text @param {number} copies */
export function copied(text, copies) {
  const file = /** @type {Record<string, { Clients?: Client[] }>} */ (load(text));
  const clients = Object.values(file).flatMap(({ Clients = [] }) => Clients.flatMap((client) => Object.values(client)));
  for (const epoch of clients.flatMap(({ Epochs = [] }) => Epochs.flatMap((each) => Object.values(each)))) {
    const runnables = epoch.Runnables.flatMap((runnable) => Object.entries(runnable));
    epoch.Runnables = Array.from({ length: copies }).flatMap((_, copy) => {
      const renamed = (/** @type {string} */ name) => `${name}_c${copy}`;
      return runnables.map(([name, keys]) => ({
        [renamed(name)]: {
          ...keys,
          Dependencies: keys.Dependencies?.map(renamed),
          Submits: keys.Submits && renamed(keys.Submits),
        },
      }));
    });
  }
  return JSON.stringify(file);
}

/** Each runnable depends on two of the 500 before it, and may take any of 12 CPUs. @param {number} count @param {number} clients */
export function tangle(count, clients) {
  let seed = 1;
  const below = (/** @type {number} */ limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  const runnables = Array.from({ length: count }, (_, i) => {
    const earlier = new Set(i === 0 ? [] : [0, 1].map(() => i - 1 - below(Math.min(i, 500))));
    const Dependencies = [...earlier].map((other) => `c${other % clients}.r${other}`);
    return { [`r${i}`]: { WCET: `${1 + below(100)}us`, Resources: ['CPU'], Dependencies } };
  });
  return JSON.stringify({
    Tangle: {
      Resources: { CPU: Array.from({ length: 12 }, (_, i) => `CPU${i}`) },
      Hyperepochs: [{ h: { Epochs: [{ e: { Period: '1000s' } }] } }],
      Clients: Array.from({ length: clients }, (_, client) => ({
        [`c${client}`]: { Epochs: [{ 'h.e': { Runnables: runnables.filter((_, i) => i % clients === client) } }] },
      })),
    },
  });
}
