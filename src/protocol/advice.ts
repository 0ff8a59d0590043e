// Sentences that the C library says too.

export const REBUILD =
  "rebuild libstm_runtime from the master's release of stm-runtime: cmake -S sdk/c -B build && cmake --build build && " +
  'cmake --install build';

export const PRIORITY_REFUSED =
  'real-time priority was refused, so other programs can delay releases; grant it with "rtprio 99" in ' +
  '/etc/security/limits.conf, LimitRTPRIO=99 in systemd, or CAP_SYS_NICE';

export const PRIORITY_REFUSED_IN_CGROUP =
  'real-time priority was refused although this process has the right to it, as happens in a cgroup with the cpu ' +
  'controller on a kernel with CONFIG_RT_GROUP_SCHED; run it outside one (in systemd: Delegate= with no value, and ' +
  'no CPUQuota or CPUWeight), or give the cgroup a cpu.rt_runtime_us';

export const GRANT_CORES = 'grant them with taskset or a cpuset, or compile for fewer cores';
