// What the master says to the C library: records of 64-bit fields and texts, in order. docs/internals/protocol.md has the grammar.
import { entry } from '../../base/collections.js';
import { type ClientWelcome, type End, PROTOCOL, type Refused, type Reply } from '../control.js';
import { priorityFor } from '../placement.js';
import { type ClientPlan, type DomainPlan, isAllBackground, OP, type StepPlan, splitIntoThreads } from '../plan.js';
import { flattenNodes } from './nodes.js';
import { type Fields, FlatWriter } from './writer.js';

export const FLAT_TYPE = { refused: 1, welcome: 2, reply: 3, end: 4 };
/** In a field that has no value. */
export const ABSENT = -1;
/** As `peerCore`, where -1 is any core: the signaller is not worth spinning for. */
export const NO_PEER = -2;

/** The fields of each record. `head` and a refusal are the same in every protocol, so that a mismatch can be told. */
export const RECORDS = {
  head: ['type', 'protocol', 'bytes'],
  run: [
    'sentSec',
    'sentNsec',
    'boardWords',
    'doorbells',
    'traceBytes',
    'firstStreamBell',
    'streams',
    'threads',
    'nodeBytes',
  ],
  settings: ['pin', 'policy', 'level', 'lockMemory', 'spinNs', 'coresStayAwake', 'blockingLogging'],
  thread: ['core', 'bell', 'level', 'isBackground', 'domains'],
  domain: ['hyperepoch', 'hyperepochId', 'scheduleId', 'periodNs', 'frameAt', 'operations', 'lanes'],
  lane: ['statusAt', 'steps'],
  step: [
    'op',
    'remainder',
    'modulus',
    'at',
    'site',
    'sites',
    'history',
    'peerCore',
    'subject',
    'isEnd',
    'offsetNs',
    'stream',
    'operation',
    'waitsInLane',
    'epochFrames',
    'epochFrame',
    'epochOffsetNs',
  ],
} as const;

type Writer = FlatWriter<typeof RECORDS>;

export type Flattened = ClientWelcome | { type: 'welcome' } | Refused | Reply<unknown> | End;

/** A manager's welcome is only a head. A reply has no result, since the C library asks for none. */
export function flatten(message: Flattened): Buffer {
  const [head, body] = [new FlatWriter(RECORDS), new FlatWriter(RECORDS)];
  const nodes =
    'plan' in message && message.nodes
      ? flattenNodes(message.nodes, message.recording, message.liveNodes)
      : Buffer.of();
  if ('plan' in message) writeWelcome(body, message, nodes.length);
  else if (message.type !== 'welcome')
    for (const text of [message.failure?.code, message.failure?.message]) body.text(text ?? '');
  head.record('head', { type: FLAT_TYPE[message.type], protocol: PROTOCOL, bytes: body.bytes.length + nodes.length });
  return Buffer.concat([head.bytes, body.bytes, nodes]);
}

function writeWelcome(out: Writer, { board, plan, settings, sentAt }: ClientWelcome, nodeBytes: number): void {
  const threads = splitIntoThreads(plan, true);
  out.record('run', {
    sentSec: sentAt.sec,
    sentNsec: sentAt.nsec,
    boardWords: board.words,
    doorbells: board.doorbells,
    traceBytes: plan.traceBytes,
    firstStreamBell: plan.firstBell + threads.length,
    streams: plan.streams.length,
    threads: threads.length,
    nodeBytes,
  });
  out.record('settings', {
    ...settings,
    policy: settings.priority?.policy ?? ABSENT,
    level: settings.priority?.level ?? 0,
    spinNs: settings.spinNs ?? ABSENT,
    coresStayAwake: settings.coresStayAwake === true,
  });
  for (const text of [board.runId, ...plan.streams]) out.text(text);
  for (const { cores, bell, domains } of threads) {
    out.record('thread', {
      core: cores[0] ?? ABSENT,
      bell,
      level: priorityFor(domains, settings.priority)?.level ?? 0,
      isBackground: isAllBackground(domains),
      domains: domains.length,
    });
    for (const domain of domains.toSorted((a, b) => a.periodNs - b.periodNs)) writeDomain(out, domain, plan);
  }
}

function writeDomain(out: Writer, domain: DomainPlan, { streams }: ClientPlan): void {
  const steps = domain.lanes.flatMap((lane) => lane.steps);
  const ownFences = new Set(steps.flatMap(({ op, at }) => (op === OP.signal ? [at] : [])));
  const operations = new Map<number | undefined, number>();
  for (const { operation } of steps) if (operation !== undefined) entry(operations, operation, () => operations.size);
  const fieldsOf = (step: StepPlan): Fields<typeof RECORDS.step> => ({
    op: step.op,
    remainder: step.remainder ?? 0,
    modulus: step.modulus ?? 1,
    at: step.at ?? 0,
    site: step.site ?? 0,
    sites: step.sites ?? 0,
    history: step.history ?? 0,
    peerCore: step.peerCore === undefined || ownFences.has(step.at) ? NO_PEER : step.peerCore,
    subject: step.subject ?? ABSENT,
    isEnd: step.isEnd === true,
    offsetNs: step.offsetNs ?? 0,
    stream: step.stream === undefined ? ABSENT : streams.indexOf(step.stream),
    operation: operations.get(step.operation) ?? ABSENT,
    waitsInLane: step.streamWait === 'inLane',
    epochFrames: step.epochFrames ?? 1,
    epochFrame: step.epochFrame ?? 0,
    epochOffsetNs: step.epochOffsetNs ?? 0,
  });
  out.record('domain', { ...domain, operations: operations.size, lanes: domain.lanes.length });
  out.text(domain.name);
  for (const lane of domain.lanes) {
    out.record('lane', { statusAt: lane.statusAt, steps: lane.steps.length });
    for (const step of lane.steps) {
      out.record('step', fieldsOf(step));
      if (step.op === OP.call || step.op === OP.jobs) out.text(step.name ?? '');
    }
  }
}
