// How a program is told of its nodes, by a master or by whatever steps it. docs/internals/protocol.md has the grammar.
import {
  cellBytesOf,
  type LiveNode,
  type LiveOutput,
  type LiveParameter,
} from '../../schedule/application/live-plan.js';
import type { ProgramNode, ProgramPort } from '../../schedule/application/program-nodes.js';
import type { RecordingRequest } from '../control.js';
import { FlatWriter } from './writer.js';

export const GIVES = { sameFrame: 0, lastFrame: 1, latest: 2, oldest: 3 };

export const NODE_RECORDS = {
  program: ['nodes', 'isRecorded', 'blocks', 'originSec', 'originNsec'],
  node: [
    'index',
    'members',
    'inputs',
    'outputs',
    'parameters',
    'passes',
    'chainSteps',
    'tableAt',
    'bankBytes',
    'frames',
  ],
  port: [
    'bytes',
    'isRecorded',
    'at',
    'slots',
    'dataAt',
    'slotBytes',
    'timesAt',
    'connections',
    'isPoolLive',
    'ringAt',
    'ringEntries',
    'entryBytes',
  ],
  connection: ['at', 'lossesAt', 'gives', 'repeats', 'depth', 'hasLimit', 'maxAgeNs', 'staleAt'],
  parameter: ['isText', 'values', 'cellBytes', 'cellAt'],
  pass: ['isSubmitted'],
  chainStep: ['index', 'inputs', 'outputs'],
  mark: ['port', 'markAt'],
} as const;

type Writer = FlatWriter<typeof NODE_RECORDS>;

const NO_POOL = { at: 0, slots: 0, dataAt: 0, slotBytes: 0, timesAt: 0 };

export function flattenNodes(
  nodes: readonly ProgramNode[],
  recording?: RecordingRequest,
  liveNodes: readonly LiveNode[] = [],
): Buffer {
  const out = new FlatWriter(NODE_RECORDS);
  const recorded = new Set(recording?.outputs);
  out.record('program', {
    nodes: nodes.length,
    isRecorded: recording !== undefined,
    blocks: recording?.blocks === true,
    originSec: recording?.origin.sec ?? 0,
    originNsec: recording?.origin.nsec ?? 0,
  });
  for (const {
    index,
    name,
    type,
    hyperepoch,
    members,
    inputs,
    outputs,
    parameters,
    passes,
    chainSteps = [],
  } of nodes) {
    const live = liveNodes.find((each) => each.name === name);
    out.record('node', {
      index,
      members: members.length,
      inputs: inputs.length,
      outputs: outputs.length,
      parameters: parameters.length,
      passes: passes.length,
      chainSteps: chainSteps.length,
      tableAt: live?.table?.at ?? 0,
      bankBytes: live?.table?.bankBytes ?? 0,
      frames: live?.frames ?? 1,
    });
    for (const text of [name, type, hyperepoch, ...members.flat()]) out.text(text);
    for (const port of inputs) writePort(out, port, false, undefined);
    for (const [i, port] of outputs.entries()) writePort(out, port, recorded.has(port.id), live?.outputs[i]);
    for (const parameter of parameters)
      writeParameter(
        out,
        parameter,
        live?.parameters.find((each) => each.name === parameter.name),
      );
    for (const pass of passes) {
      out.record('pass', { isSubmitted: pass.isSubmitted });
      out.text(pass.name);
    }
    for (const step of chainSteps) {
      out.record('chainStep', { index: step.index, inputs: step.inputs.length, outputs: step.outputs.length });
      for (const mark of [...step.inputs, ...step.outputs]) out.record('mark', mark);
    }
  }
  return out.bytes;
}

function writePort(out: Writer, port: ProgramPort, isRecorded: boolean, live: LiveOutput | undefined): void {
  const { declared, bytes, pool = live?.pool ?? NO_POOL, connections } = port;
  const { at: ringAt = 0, entries: ringEntries = 0, entryBytes = 0 } = live?.ring ?? {};
  const shown = { isPoolLive: live?.pool?.isLive === true, ringAt, ringEntries, entryBytes };
  out.record('port', { ...pool, ...shown, bytes, isRecorded, connections: connections.length });
  out.text(declared);
  for (const { limit, gives, ...place } of connections)
    out.record('connection', {
      ...place,
      gives: GIVES[gives],
      hasLimit: limit !== undefined,
      maxAgeNs: limit?.maxAgeNs ?? 0,
      staleAt: limit?.staleAt ?? 0,
    });
}

function writeParameter(
  out: Writer,
  parameter: ProgramNode['parameters'][number],
  present: LiveParameter | undefined,
): void {
  const { name, kind, live } = parameter;
  const values = present ? [present.value].flat() : parameter.values;
  const isText = kind.startsWith('string');
  out.record('parameter', {
    isText,
    values: values.length,
    cellBytes: live ? cellBytesOf(kind) : 0,
    cellAt: present?.cellAt ?? 0,
  });
  out.text(name);
  for (const value of values) {
    if (isText) out.text(String(value));
    else out.double(Number(value));
  }
}
