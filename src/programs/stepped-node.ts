// Stands in this process for a node of a program: each of its functions has the program run the real one.

import { isDeepStrictEqual } from 'node:util';
import { type Declarations, type Instance, portsOf } from '../application/declarations.js';
import { liveParametersOfInstance } from '../application/live/parameters.js';
import type { NodeContext, Parameters, Pass, Ports } from '../application/node.js';
import { describeNode } from '../application/program-nodes.js';
import { depthOf } from '../application/rates.js';
import type { FrameInfo, InputEnd, OutputEnd } from '../ports/ends.js';
import { encodeCell } from '../ports/parameter-table.js';
import type { RunnableInfo } from '../protocol/api.js';
import { flattenNodes } from '../protocol/flat/nodes.js';
import { STEP, STEP_ORDER, STEP_REPORT } from '../protocol/stepping.js';
import type { LiveValue } from '../schedule/application/live-plan.js';
import { StagedPorts } from './staged-ports.js';
import type { Listener, SteppedProcess } from './stepped-process.js';

type Context = NodeContext<Ports, Ports, Parameters>;

export interface SteppedNodeSetup {
  declarations: Declarations;
  instance: Instance;
  program: SteppedProcess;
  /** How many nodes that process has created before. */
  number: number;
  onStopped(): void;
}

/** A node type's `create`. */
export function createSteppedNode(
  { declarations, instance, program, number, onStopped }: SteppedNodeSetup,
  context: Context,
): Record<string, Pass> | Promise<never> {
  const presentValue = (name: string): LiveValue => context.parameters[name] as LiveValue;
  const live = liveParametersOfInstance(instance).map((each) => ({
    ...each,
    sent: structuredClone(presentValue(each.name)),
  }));
  const parameters = { ...instance.parameters, ...Object.fromEntries(live.map(({ key, sent }) => [key, sent])) };
  const node = describeNode(declarations, { ...instance, parameters }, () => ({ connections: [] }));
  const ports = stagePorts(declarations, instance, context);
  const bound = new Set<number>();
  let info: RunnableInfo | undefined;
  let stalls = 0;

  const listener: Listener = (kind, value) => {
    if (kind === STEP_REPORT.next) return ports.next(value) ? 1 : 0;
    if (kind === STEP_REPORT.clock) return info?.sinceReleaseNs() ?? 0;
    if (kind === STEP_REPORT.dayOrigin) return (info as FrameInfo | undefined)?.dayOriginUs() ?? 0;
    if (kind === STEP_REPORT.hasPass) bound.add(value);
    if (kind === STEP_REPORT.hasStall) context.onStall(`${value}ns`, call.bind(undefined, STEP_ORDER.stall, stalls++));
    if (kind === STEP_REPORT.exitScheduler) context.exitScheduler();
    return undefined;
  };
  const call = (kind: number, value = 0, more?: { bytes: Uint8Array; fd?: number }) => {
    program.order[STEP.kind] = kind;
    program.order[STEP.node] = number;
    program.order[STEP.value] = value;
    return program.call(listener, more);
  };
  const passAt = (index: number, frame: RunnableInfo): Promise<never> | undefined => {
    if (!bound.has(index)) return undefined;
    info = frame;
    program.order[STEP.iterations] = frame.epochIterations;
    program.order[STEP.releaseNs] = frame.releaseNs();
    program.order[STEP.scheduleId] = frame.scheduleId;
    return call(STEP_ORDER.pass, index);
  };

  const passOnParameters = (): Promise<never> | undefined => {
    for (const each of live) {
      if (isDeepStrictEqual(presentValue(each.name), each.sent)) continue;
      each.sent = structuredClone(presentValue(each.name));
      const index = node.parameters.findIndex(({ name }) => name === each.name);
      const loss = call(STEP_ORDER.parameter, index, { bytes: encodeCell(each.kind, each.sent) });
      if (loss) return loss;
    }
    return undefined;
  };

  context.onStop(async () => {
    try {
      if (program.isAlive) await call(STEP_ORDER.stop);
    } finally {
      ports.close();
      onStopped();
    }
  });
  return (
    ports.start((fd) => call(STEP_ORDER.create, 0, { bytes: flattenNodes([node]), fd })) ?? {
      ...Object.fromEntries(
        node.passes.map(({ name }, index): [string, Pass] => [name, passAt.bind(undefined, index)]),
      ),
      SETUP(frame) {
        ports.begin();
        return passOnParameters() ?? passAt(0, frame);
      },
      TEARDOWN: (frame) => passAt(node.passes.length - 1, frame) ?? ports.finish(),
    }
  );
}

function stagePorts(declarations: Declarations, instance: Instance, { inputs, outputs }: Context): StagedPorts {
  const takers = Object.values(inputs).flat() as InputEnd[];
  const senders = Object.values(outputs).flat() as OutputEnd[];
  return new StagedPorts(
    portsOf(declarations, instance, 'input').map(({ id, type }, i) => {
      const queue = declarations.connections.find(({ to, kind }) => to.id === id && kind !== 'mailbox');
      return { type, end: takers[i], rooms: 1 + (queue ? depthOf(declarations, queue) : 0) };
    }),
    portsOf(declarations, instance, 'output').map(({ type }, i) => ({ type, end: senders[i], rooms: 1 })),
  );
}
