// `npm run soak` is this file with STM_SOAK_RUNS=500. STM_SOAK_SEED is the first seed.
import '../helpers/pid-namespace.js';
import { cScenario } from '../helpers/languages.js';
import { scenario } from '../helpers/processes.js';
import { soakOnce } from '../helpers/soak.js';
import { long } from '../helpers/suites.js';

const first = Number(process.env.STM_SOAK_SEED ?? 1);
for (let seed = first; seed < first + Number(process.env.STM_SOAK_RUNS ?? 6); seed++) {
  const mixes = seed % 4 !== 0;
  long(mixes ? cScenario : scenario, seed > first)(`soak, seed ${seed}`, { alone: true }, (scene) =>
    soakOnce(scene, seed, mixes),
  );
}
