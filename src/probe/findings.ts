// What on this machine makes releases late, and what to do about each.

import { allowedCores } from '../os/cores.js';
import { readSystemFile } from '../os/process/proc.js';
import { NORMAL_PRIORITY, SCHED_FIFO, setPriority } from '../os/scheduling.js';
import { priorityShortfall } from '../protocol/placement.js';

const PRIORITY = { policy: SCHED_FIFO, level: 98 };

export interface Finding {
  what: 'priority' | 'throttling' | 'governor' | 'preemption' | 'virtualisation' | 'cores';
  problem: string;
  remedy: string;
}

export interface Machine {
  /** A file of /proc or /sys; empty if there is none. */
  read(path: string): string;
  cores: number[];
  hasRealTime: boolean;
}

export function thisMachine(): Machine {
  const hasRealTime = setPriority(PRIORITY);
  if (hasRealTime) setPriority(NORMAL_PRIORITY);
  return { read: (path) => readSystemFile(path).trim(), cores: allowedCores(), hasRealTime };
}

export function findingsOn({ read, cores, hasRealTime }: Machine): Finding[] {
  const findings: Finding[] = [];
  const add = (what: Finding['what'], problem: string, remedy: string): number =>
    findings.push({ what, problem, remedy });
  if (!hasRealTime) add('priority', ...(priorityShortfall(PRIORITY).message.split('; ') as [string, string]));

  const [runtime, period] = ['runtime', 'period'].map((name) => Number(read(`/proc/sys/kernel/sched_rt_${name}_us`)));
  if (runtime > 0 && runtime < period) {
    add(
      'throttling',
      `real-time threads are stopped when they have used ${(100 * runtime) / period}% of a core`,
      "keep each core's load below that, or set sysctl kernel.sched_rt_runtime_us=-1",
    );
  }
  const quota =
    read(`/sys/fs/cgroup${/^0::(.*)$/m.exec(read('/proc/self/cgroup'))?.[1] ?? ''}/cpu.max`) ||
    read('/sys/fs/cgroup/cpu/cpu.cfs_quota_us');
  if (/^\d/.test(quota))
    add(
      'throttling',
      'the cgroup has a CPU quota, and is stopped when that is used up',
      'lift it (Docker: --cpuset-cpus in place of --cpus)',
    );

  const slow = cores
    .map((core) => read(`/sys/devices/system/cpu/cpu${core}/cpufreq/scaling_governor`))
    .find((governor) => governor !== '' && governor !== 'performance');
  if (slow)
    add(
      'governor',
      `the frequency governor is ${slow}, so an idle core wakes slow`,
      'run cpupower frequency-set -g performance',
    );

  const version = read('/proc/version');
  const mode =
    /\((\w+)\)/.exec(read('/sys/kernel/debug/sched/preempt'))?.[1] ??
    /\bpreempt=(\w+)/.exec(read('/proc/cmdline'))?.[1];
  if (/PREEMPT_DYNAMIC/.test(version) && !/PREEMPT_RT/.test(version) && mode !== 'full' && mode !== 'lazy') {
    add(
      'preemption',
      `the kernel ${mode ? `is set to preempt=${mode}` : 'was not told to preempt fully'}, so a system call of another program can hold a core`,
      'boot with preempt=full, or use a PREEMPT_RT kernel',
    );
  } else if (!/PREEMPT/.test(version)) {
    add(
      'preemption',
      'the kernel is built without preemption, so a system call of another program can hold a core',
      'use a low-latency or PREEMPT_RT kernel',
    );
  }

  if (/^flags.* hypervisor\b/m.test(read('/proc/cpuinfo')) || read('/sys/hypervisor/type') !== '') {
    add(
      'virtualisation',
      'this is a virtual machine, whose host can take a core away for milliseconds',
      'run on bare metal, or pin the virtual CPUs to cores that the host leaves alone',
    );
  }
  if (cores.length < 2)
    add(
      'cores',
      'there is one core, which the master, the clients and all else must share',
      'allow more with taskset or a cpuset',
    );
  return findings;
}
