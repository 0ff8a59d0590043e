// One measurement: a real master and real clients, each in its own process.
import { randomInt } from 'node:crypto';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { sum } from '../base/collections.js';
import { must, StmError } from '../base/errors.js';
import { cpuNsOf, readProc } from '../os/process/proc.js';
import { MAX_DISCRIMINATOR } from '../protocol/discovery.js';
import { Children } from '../supervisor/children.js';
import type { Summary } from '../trace/summary.js';
import type { Job } from './jobs.js';

const SAMPLE_MS = 250;

export interface Step {
  client: string;
  core: number;
}

export interface Trial {
  periodNs: number;
  frames: number;
  /** Runnables, each after the one before unless `parallel`. */
  steps: Step[];
  parallel?: boolean;
  job?: Partial<Job>;
  masterFlags?: string[];
  /** The command of a client that does a job. */
  probe?(job: Job): string[];
  /** Given the trace before it is deleted. */
  onTrace?(file: string): void;
}

export interface TrialResult {
  /** For each client, as `registerProbes` fills them. */
  entries: Map<string, Int32Array>;
  summary: Summary;
  /** Of one core, for master and clients together, while frames ran. */
  cpuShare: number;
  /** Resident, for master and clients together, at each sample while frames ran. */
  memoryBytes: number[];
  /** The most that any one client had. */
  clientBytes: number;
  startUpMs: number;
}

function inNode(script: string, ...args: string[]): string[] {
  return [process.execPath, fileURLToPath(new URL(script, import.meta.url)), ...args];
}

export function probeInNode(job: Job): string[] {
  return inNode('./client-process.js', JSON.stringify(job));
}

/** With its children, such as the master's spinner. */
export function familyCpuNsOf(pid: number): number {
  const children = readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return cpuNsOf(pid) + sum(children.map((child) => familyCpuNsOf(Number(child))));
}

export async function runTrial(trial: Trial): Promise<TrialResult> {
  const { frames, masterFlags = [], probe = probeInNode } = trial;
  const folder = mkdtempSync(join(tmpdir(), 'stm-bench-'));
  const [graph, trace, summary] = ['graph', 'trace', 'summary'].map((name) => join(folder, name));
  const children = new Children();
  const env = { ...process.env, STM_DISCRIMINATOR: String(randomInt(1_000_000, MAX_DISCRIMINATOR)) };
  const start = (command: string[]) => children.start(command, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  children.guardian.watch({ folder });
  let sampling: NodeJS.Timeout | undefined;
  try {
    const { text, counts } = readApplication(trial);
    writeFileSync(graph, text);
    const began = performance.now();
    const master = start(
      inNode(
        '../cli/stm-master.js',
        '-s',
        graph,
        '-e',
        String(frames),
        '-l',
        trace,
        '--summary',
        summary,
        ...masterFlags,
      ),
    );
    const clients = [...counts].map(([name, runnables]) => start(probe({ ...trial.job, name, runnables, frames })));
    const pids = [master, ...clients].map(({ process }) => must(process.pid));
    const samples: { ms: number; cpuNs: number; memoryBytes: number }[] = [];
    let clientBytes = 0;
    const sample = (): void => {
      const pages = pids.map((pid) => Number(readProc(`${pid}/statm`).split(' ')[1]));
      clientBytes = Math.max(clientBytes, ...pages.slice(1).map((count) => 4096 * count || 0));
      if (pages.every((count) => count > 0))
        samples.push({ ms: performance.now(), cpuNs: sum(pids.map(familyCpuNsOf)), memoryBytes: 4096 * sum(pages) });
    };
    let [log, startUpMs] = ['', 0];
    master.process.stdout?.resume();
    master.process.stderr?.on('data', (chunk) => {
      log += chunk;
      if (sampling || !/schedule \d+ started/.test(log)) return;
      startUpMs = performance.now() - began;
      sample();
      sampling = setInterval(sample, SAMPLE_MS);
    });
    const outputs = clients.map(({ process }) => buffer(must(process.stdout)));
    const endings = [master, ...clients].map(async ({ ended }) => {
      const { ok, how } = await ended;
      if (!ok) throw new StmError('STM_ERROR_GENERIC', `a process of the measurement ${how}\n${log}`);
    });
    await Promise.all(endings);
    trial.onTrace?.(trace);
    const entries = (await Promise.all(outputs)).map((bytes) => new Int32Array(Uint8Array.from(bytes).buffer));
    // The last sample may already have caught the end of the run.
    const [first, last] = [samples[0], samples.at(samples.length > 2 ? -2 : -1)];
    return {
      entries: new Map([...counts.keys()].map((name, i) => [name, entries[i]])),
      summary: JSON.parse(readFileSync(summary, 'utf8')),
      cpuShare: last && last !== first ? (last.cpuNs - first.cpuNs) / (1e6 * (last.ms - first.ms)) : 0,
      memoryBytes: samples.map(({ memoryBytes }) => memoryBytes),
      clientBytes,
      startUpMs,
    };
  } finally {
    clearInterval(sampling);
    await children.end();
  }
}

function readApplication({ periodNs, steps, parallel }: Trial): { text: string; counts: Map<string, number> } {
  const runnables = new Map<string, object[]>();
  let last: string[] = [];
  for (const { client, core } of steps) {
    const own = runnables.get(client) ?? [];
    const name = `r${own.length}`;
    own.push({
      [name]: { WCET: `${Math.floor(periodNs / 2 / steps.length)}ns`, Resources: [`CPU${core}`], Dependencies: last },
    });
    runnables.set(client, own);
    last = parallel ? [] : [`${client}.${name}`];
  }
  const Probe = {
    Resources: { CPU: [...new Set(steps.map(({ core }) => `CPU${core}`))] },
    Hyperepochs: [{ main: { Epochs: [{ probe: { Period: `${periodNs}ns` } }] } }],
    Clients: [...runnables].map(([name, Runnables]) => ({ [name]: { Epochs: [{ 'main.probe': { Runnables } }] } })),
  };
  return { text: JSON.stringify({ Probe }), counts: new Map([...runnables].map(([name, own]) => [name, own.length])) };
}
