// Starts the test file again in a network namespace, where one can be made, so that nothing it multicasts reaches anybody.
// Beside the loopback it has `lan`, which leads nowhere.
import { spawnSync } from 'node:child_process';

const UNSHARE_NETWORK = [
  ...['unshare', '--net', 'sh', '-ec'],
  `echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6 2>/dev/null || true
  ip link set lo up; ip link add lan type veth peer name nowhere
  ip address add 10.9.0.1/24 dev lan; ip link set lan up; ip link set nowhere up; ip route add default dev lan
  exec "$@"`,
  'sh',
];
export const hasOwnNetwork = process.env.STM_TEST_NETWORK === '1';

const [program, ...flags] = UNSHARE_NETWORK;
if (!hasOwnNetwork && spawnSync(program, [...flags, 'true']).status === 0) {
  const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const env = { ...process.env, STM_TEST_NETWORK: '1' };
  process.exit(spawnSync(program, [...flags, ...again], { stdio: 'inherit', env }).status ?? 1);
}
