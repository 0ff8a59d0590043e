// Holds what a C client has registered against its plan.
import { unique } from '../../base/collections.js';
import { listSome } from '../../base/words.js';
import type { Registered } from '../../protocol/control.js';
import { findMissing } from '../../protocol/missing.js';
import { type ClientPlan, OP } from '../../protocol/plan.js';

export function checkRegistered(
  { name: client, domains }: ClientPlan,
  { runnables, submitters, cudaSubmitters, cudaStreams, bareStreams }: Registered,
): { missing: string[]; warnings: string[] } {
  const steps = domains.flatMap(({ lanes }) => lanes.flatMap((lane) => lane.steps));
  const [isCuda, isPlain] = [new Set(cudaSubmitters), new Set(submitters)];
  const misfits = steps.flatMap(({ op, name = '', stream }) => {
    if (op !== OP.call || stream === undefined) return [];
    if (isCuda.has(name) && !cudaStreams.includes(stream))
      return `${client}'s stream ${stream} is not registered (use stmRegisterCudaResource)`;
    if (isPlain.has(name) && cudaStreams.includes(stream))
      return `${client}.${name} is not registered for the CUDA stream ${stream} (use stmRegisterCudaSubmitter)`;
    return [];
  });
  const submittersOn = (stream: string): string[] =>
    steps.flatMap((wait, i) =>
      wait.stream === stream && wait.streamWait === 'circular'
        ? `${client}.${steps.find((step, at) => at > i && step.op === OP.call && step.stream === stream)?.name}`
        : [],
    );
  const warnings = unique(steps.flatMap(({ stream }) => stream ?? [])).flatMap((stream) => {
    if (bareStreams.includes(stream))
      return `${client} was compiled without cuda_runtime.h, so nothing waits for the work on ${stream}, nor holds it back`;
    const late = cudaStreams.includes(stream) ? unique(submittersOn(stream)) : [];
    if (late.length === 0) return [];
    return `${client}'s stream ${stream} waits for work that is submitted later, or that runs after ${listSome(late)}, so the frame can deadlock if CUDA synchronises (make each such submitter depend on all that its submittee depends on)`;
  });
  const missing = findMissing(domains, {
    client,
    runnables,
    submitters: [...submitters, ...cudaSubmitters],
    calls: { runnable: 'stmRegisterCpuRunnable', submitter: 'stmRegisterCudaSubmitter or stmRegisterSubmitter' },
  });
  return { missing: [...missing, ...unique(misfits)], warnings };
}
