// Starts the test file again in a PID namespace, where one can be made. A stray signal then reaches no stranger, and
// no process outlives the file.
import { spawnSync } from 'node:child_process';

export const UNSHARE = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];
export const isInOwnNamespace = process.env.STM_TEST_NAMESPACE === '1';

const [program, ...flags] = UNSHARE;
if (!isInOwnNamespace && spawnSync(program, [...flags, 'true']).status === 0) {
  // The shell stays as the first process, and collects orphans.
  const again = ['sh', '-c', '"$@"; exit $?', 'sh', process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const env = { ...process.env, STM_TEST_NAMESPACE: '1' };
  process.exit(spawnSync(program, [...flags, ...again], { stdio: 'inherit', env }).status ?? 1);
}
