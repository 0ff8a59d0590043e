// Lays out the board and sizes the trace FIFOs for all schedules of a run.
import { randomBytes } from 'node:crypto';
import { largest, sum, unique } from '../../base/collections.js';
import type { Cores } from '../../os/cores.js';
import { BOARD, HISTORY_FRAMES, LINE_WORDS, PACER_BELL } from '../../protocol/layout.js';
import { coresFor } from '../../protocol/placement.js';
import {
  type ClientPlan,
  type DomainPlan,
  type HyperepochPlan,
  isAllBackground,
  OP,
  type Plan,
  statusesOf,
  streamsOf,
} from '../../protocol/plan.js';
import type { Client, Schedule } from '../../schedule/model.js';
import { type Fold, ranksIn } from '../../schedule/sharing.js';
import { membersOf } from '../../schedule/soc.js';
import type { Catalog } from '../../trace/catalog.js';
import { EVENT_BYTES } from '../../trace/events.js';
import { Lowering } from './lowering.js';
import { markStreamWaits, type StreamUse } from './stream-waits.js';
import { addValueFences } from './value-fences.js';

const LEAST_TRACE_BYTES = 64 * 1024;
const MOST_TRACE_BYTES = 16 * 1024 * 1024;
/** Frames are queued for this long ahead. The master is woken when half of them have run. */
const QUEUED_NS = 48_000_000;
const MOST_FRAMES_AHEAD = 0.75 * HISTORY_FRAMES;
/** A client's hyperepochs share its rings, which must have room for each queue and its replacement. */
const MOST_QUEUED_MESSAGES = 400;

/** With `soc`, all SoCs are planned alike, so that their masters agree on every number, and only its lanes are kept. */
export function planRun(
  schedules: readonly Schedule[],
  catalog: Catalog,
  soc?: string,
  fold: Fold = (core) => core,
): Plan {
  const isHere = (client: Client): boolean => soc === undefined || client.soc === soc;
  let doorbells = PACER_BELL + 1;
  const clients = catalog.clients.map((name): ClientPlan => {
    const own = schedules.flatMap((schedule) => schedule.clients.filter((client) => client.name === name));
    if (!isHere(own[0]))
      return {
        name,
        cores: [],
        firstBell: 0,
        neighbours: 0,
        traceBytes: 0,
        streams: [],
        domains: [],
        remoteSoc: own[0].soc,
      };
    const lanes = schedules.flatMap((schedule) => {
      const background = schedule.hyperepochs.flatMap(({ id, isBackground }) => (isBackground ? id : []));
      const all = schedule.clients.flatMap((client) => (client.name === name ? client.lanes : []));
      return all.map(({ core, hyperepochId }) => ({
        core,
        hyperepochId,
        isBackground: background.includes(hyperepochId),
      }));
    });
    const cores = unique(lanes.flatMap(({ core, isBackground }) => (isBackground ? [] : core))).sort((a, b) => a - b);
    // No fewer than `splitIntoThreads` makes.
    const threads = unique(lanes.map((lane) => `${lane.core} ${lane.hyperepochId} ${lane.isBackground}`)).length;
    const streams = unique(own.flatMap((client) => client.streams.map((stream) => stream.name)));
    const firstBell = doorbells;
    doorbells += Math.max(threads, 1) + streams.length;
    return { name, cores, firstBell, neighbours: 0, traceBytes: 0, streams, domains: [] };
  });
  const gateway: Plan['gateway'] = soc === undefined ? undefined : { bell: doorbells++, sites: [] };
  let words = BOARD.doorbells + doorbells * LINE_WORDS;
  const allocate = (size = LINE_WORDS): number => {
    const at = words;
    words += Math.ceil(size / LINE_WORDS) * LINE_WORDS;
    return at;
  };

  const hyperepochs: HyperepochPlan[] = [];
  let firstSlot = 0;
  for (const schedule of schedules) {
    const socsById = new Map(gateway && schedule.hyperepochs.map(({ id }) => [id, membersOf(schedule, id)]));
    const sharedIds = new Set([...socsById].flatMap(([id, socs]) => (socs.length > 1 ? id : [])));
    const spread = gateway && { valueFences: addValueFences(schedule), sharedIds };
    const lowering = new Lowering(schedule, catalog, firstSlot, allocate, spread);
    firstSlot += schedule.slots.length;
    const ranks = ranksIn(schedule, fold);
    for (const { id, name, periodNs, phaseNs = 0, isBackground } of schedule.hyperepochs) {
      const rank = ranks.get(id);
      const common = {
        hyperepoch: hyperepochs.length,
        scheduleId: schedule.id,
        hyperepochId: id,
        name,
        periodNs,
        // The gateway has the level below the highest, and must not wait for a slower hyperepoch.
        rank: rank && gateway ? rank + 1 : rank,
        isBackground,
        frameAt: allocate(),
      };
      const domainOf = (owners: Client[]): DomainPlan => ({
        ...common,
        lanes: owners.flatMap((owner) => lowering.lanesOf(owner, id, common.hyperepoch).filter(() => isHere(owner))),
      });
      const master = domainOf(schedule.clients.filter((client) => schedule.generated.has(client)));
      const members: number[] = [];
      const domains = [master];
      const uses = new Map<DomainPlan, StreamUse>();
      for (const client of schedule.clients.filter((candidate) => !schedule.generated.has(candidate))) {
        const domain = domainOf([client]);
        if (domain.lanes.length === 0) continue;
        const index = catalog.clients.indexOf(client.name);
        members.push(index);
        domains.push(domain);
        const use = streamUseOf(client);
        if (use) uses.set(domain, use);
        clients[index].domains.push(domain);
      }
      markStreamWaits(domains, uses);
      const steps = domains.flatMap(({ lanes }) => lanes.flatMap((lane) => lane.steps));
      const socs = socsById.get(id) ?? [];
      const shared = socs.length > 1 &&
        socs.includes(soc ?? '') && {
          socs,
          leads: socs[0] === soc,
          fences: lowering.crossingFencesOf(id),
          statuses: statusesOf(domains.slice(1)),
        };
      hyperepochs.push({
        master,
        clients: members,
        windowClients: members.filter((index) =>
          [...schedule.commands.keys()].some((client) => client.name === catalog.clients[index]),
        ),
        streams: streamsOf(domains),
        latestOffsetNs: largest(steps.map(({ op, offsetNs = 0 }) => (op === OP.until ? offsetNs : 0))),
        framesAhead: framesAheadAt(periodNs, schedule.hyperepochs.length),
        needsMaster:
          shared !== false ||
          master.lanes.some((lane) => lane.steps.some(({ op, site }) => op === OP.until || site !== undefined)),
        phaseNs,
        tracesEnd: schedule.chains.length > 0,
        followsOthers: isBackground === true && schedule.hyperepochs.some((other) => !other.isBackground),
        ...(shared && { shared }),
      });
    }
    if (gateway) gateway.sites = gateway.sites.concat(lowering.gatewaySites);
  }
  const chainSteps = (catalog.chains ?? []).flatMap(({ steps }) => steps.map(({ name }) => `${name}.TEARDOWN`));
  const chainEventsOf = ({ lanes }: DomainPlan): number =>
    sum(lanes.flatMap(({ steps }) => steps.map(({ name }) => chainSteps.filter((each) => each === name).length)));
  for (const client of clients)
    client.traceBytes = traceBytesFor(client.domains.map((domain) => [domain, chainEventsOf(domain)]));
  return {
    board: { runId: randomBytes(8).toString('hex'), words, doorbells },
    hyperepochs,
    clients,
    masterTraceBytes: traceBytesFor(hyperepochs.map(({ master, clients: members }) => [master, 1 + members.length])),
    gateway,
  };
}

function streamUseOf({ streams, lanes }: Client): StreamUse | undefined {
  const instructions = streams.length === 0 ? [] : lanes.flatMap((lane) => lane.instructions);
  const used = unique(instructions.flatMap((each) => ('stream' in each ? each.stream : [])));
  if (used.length === 0) return undefined;
  return { hasSeveralStreams: used.length > 1, hasSeveralThreads: unique(lanes.map(({ core }) => core)).length > 1 };
}

function framesAheadAt(periodNs: number, hyperepochs: number): number {
  return Math.max(2, Math.floor(Math.min(QUEUED_NS / periodNs, MOST_FRAMES_AHEAD, MOST_QUEUED_MESSAGES / hyperepochs)));
}

/** Sets each client's `neighbours`, by the cores of this machine. */
export function countNeighbours(clients: ClientPlan[], machine: Cores): void {
  const places = clients.map(({ cores, domains }) => (isAllBackground(domains) ? [] : coresFor(cores, machine)));
  const crowds = new Map(machine.usable.map((core) => [core, places.filter((own) => own.includes(core)).length]));
  for (const [i, client] of clients.entries())
    client.neighbours =
      largest(
        places[i].map((core) => crowds.get(core) ?? 1),
        1,
      ) - 1;
}

/** Room for about a second of events, and for at least two frames. */
function traceBytesFor(domains: [domain: DomainPlan, furtherEvents: number][]): number {
  const events = domains.map(([{ lanes, periodNs }, further]) => {
    const eachFrame =
      further + sum(lanes.map(({ steps }) => steps.filter(({ subject }) => subject !== undefined).length));
    return eachFrame * Math.max(3, 1e9 / periodNs);
  });
  const bytes = Math.min(Math.max(sum(events) * (EVENT_BYTES + 4), LEAST_TRACE_BYTES), MOST_TRACE_BYTES);
  return 2 ** Math.round(Math.log2(bytes));
}
