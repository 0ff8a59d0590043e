// For a client's warm-up: its instances once more, on private memory. Their passes do nothing, unless a type asks for that.
import { type Declarations, type Instance, portName } from '../application/declarations.js';
import type { NodeType, Pass } from '../application/node.js';
import type { Wiring } from '../application/wiring.js';
import { groupBy } from '../base/collections.js';
import { isPromise } from '../base/promises.js';
import type { CpuRunnable } from '../client/api.js';
import type { Spares } from '../client/registry.js';
import { Layout } from '../data/layout.js';
import { RecordFifo } from '../fifo/records.js';
import { Instant } from '../os/clock.js';
import type { ChainTrace } from '../ports/chain-meter.js';
import type { FrameInfo } from '../ports/ends.js';
import { type FrameLog, LOG_HEADER_BYTES, logViews } from '../ports/frame-log.js';
import { ParameterTable } from '../ports/parameter-table.js';
import { ViewRing } from '../ports/view-ring.js';
import type { LiveNode } from '../schedule/application/live-plan.js';
import { CleanUps } from './clean-ups.js';
import { blame, createInstance } from './create.js';
import { inOrder } from './instance.js';
import { surroundingsOf } from './surroundings.js';

const MOST_OF_A_TYPE = 3;
const MOST_FIELDS = 16;
/** The frames in which live parameters are offered: late enough for V8 to take note, and too few to make that path hot. */
const OFFERS_AT = [32, 48];
const LOG_BYTES = 256 * 1024;
const MOST_LOGGED_BYTES = 4096;
/** The user's passes may be slow, and get this long in all. */
const MOST_OWN_NS = 1_000_000_000;

export interface SparesSetup {
  declarations: Declarations;
  instances: readonly Instance[];
  wiring: Wiring;
  hasGateway: boolean;
  liveNodes: readonly LiveNode[] | undefined;
  /** In a run that is recorded: the outputs that are, and how to make a log like the real one. */
  logging?: { outputs: readonly string[]; open(memory: ArrayBuffer, outputs: readonly string[]): FrameLog };
}

export async function makeSpares(setup: SparesSetup, trace: ChainTrace): Promise<Spares> {
  const { declarations, wiring, logging } = setup;
  const instances = [...groupBy(setup.instances, ({ type }) => type).values()].flatMap((same) =>
    same.slice(0, MOST_OF_A_TYPE),
  );
  const [runnables, cleanUps] = [new Map<string, CpuRunnable>(), new CleanUps()];
  const end = async (): Promise<void> => {
    for (const { instance, error } of await cleanUps.run())
      throw blame(`onStop of a spare of ${instance} failed`, error);
  };
  // Pages that are never written take no memory.
  const memory = new ArrayBuffer(wiring.plan.bytes);
  const live = setup.liveNodes && {
    nodes: setup.liveNodes.map((node) => ({ ...node, outputs: node.outputs.filter(({ ring }) => ring) })),
    memory: new ArrayBuffer(wiring.plan.live?.bytes ?? 0),
  };
  const logMemories = logging
    ? [0, 1].map(() => new ArrayBuffer(LOG_HEADER_BYTES + RecordFifo.bytesFor(LOG_BYTES)))
    : [];
  const small = declarations.ports.filter(({ type }) => Layout.of(type).bytes <= MOST_LOGGED_BYTES).map(({ id }) => id);
  const logs = logMemories.map((each) =>
    logging?.open(
      each,
      logging.outputs.filter((id) => small.includes(id)),
    ),
  );
  const own = new OwnPasses();
  runnables.set('feed', feeder(setup, instances, memory, live, logMemories));
  // Two of each, since V8 would specialise its code for a single one.
  for (const copy of [0, 1]) {
    for (const instance of instances) {
      const { name, type } = instance;
      const spare = type.warmUp ? instance : { ...instance, type: idleTypeOf(type, copy), parameters: {} };
      const { meters, ...common } = surroundingsOf(spare, { ...setup, memory, live, log: logs[copy], trace });
      for (const meter of meters) meter.markInputs();
      const passes = await createInstance(spare, {
        ...common,
        isWarmUp: true,
        onStop: (cleanUp) => cleanUps.add(name, cleanUp),
        onStall() {},
        exitScheduler() {},
      }).catch(async (error) => {
        await cleanUps.run();
        throw blame(`a spare of instance ${name} could not be created for the warm-up`, error);
      });
      for (const { name: pass, run } of inOrder(type, passes))
        runnables.set(`${name}.${pass} (spare ${copy + 1})`, (type.warmUp ? own.wrap(run) : run) as CpuRunnable);
    }
  }
  const pauseOwn = (arePaused: boolean): void => {
    own.arePaused = arePaused;
  };
  return { runnables, pauseOwn, end };
}

/** Sends to the spares' inputs in most frames, tunes them, watches their outputs in some, and empties their logs. */
function feeder(
  { declarations, wiring }: SparesSetup,
  instances: readonly Instance[],
  memory: ArrayBuffer,
  live: { nodes: readonly LiveNode[]; memory: ArrayBuffer } | undefined,
  logMemories: readonly ArrayBuffer[],
): CpuRunnable {
  const names = instances.map(({ name }) => name);
  const sources = new Set(
    declarations.connections.flatMap(({ from, to }) => (names.includes(to.instance.name) ? from : [])),
  );
  const senders = [...sources].map((port) => wiring.endsOf(port.instance, memory).output(portName(port), port));
  const shown = live?.nodes.filter(({ name }) => names.includes(name)).flatMap(({ outputs }) => outputs) ?? [];
  const rings = shown.flatMap(({ ring }) => (live && ring ? new ViewRing(live.memory, ring) : []));
  const fifos = logMemories.map((each) => logViews(each).fifo);
  const tables = (live?.nodes ?? []).flatMap(({ table, parameters }) =>
    live && table ? { table: new ParameterTable(live.memory, table), parameters } : [],
  );
  let calls = 0;
  return (info) => {
    const frame = info.epochIterations;
    if (OFFERS_AT.includes(calls++)) for (const { table, parameters } of tables) table.offer(parameters, new Instant());
    for (const fifo of fifos) fifo.resetOut();
    for (const ring of rings) ring.isWatched = frame % 2 === 0;
    // None, one or several, of this frame or an earlier one.
    for (let left = frame % 5 === 0 ? frame % 4 : 1; left > 0; left--) {
      for (const sender of senders) {
        sender.begin(info as FrameInfo);
        sender.send(frame % 7 === 0 ? frame - 1 : frame);
      }
    }
  };
}

/** Its passes use the ports as any would. Only the second copy has a SETUP and a TEARDOWN of its own. */
function idleTypeOf(type: NodeType, copy: number): NodeType {
  return {
    ...type,
    parameters: {},
    create({ inputs, outputs }) {
      const [takers, senders] = [Object.values(inputs).flat(), Object.values(outputs).flat()];
      const ports = [...takers, ...senders];
      const keys = ports.map(({ data }) => Object.keys(data).slice(0, MOST_FIELDS));
      const use: Pass = (info) => {
        for (let i = 0; i < ports.length; i++) {
          const data = ports[i].data as Record<string, unknown>;
          for (const key of keys[i]) {
            const value = data[key];
            if (typeof value !== 'object') data[key] = value;
          }
        }
        for (const taker of takers) taker.next();
        if (info.epochIterations % 16 === 0) for (const sender of senders) sender.skip();
        info.sinceReleaseNs();
      };
      const own = Object.keys(type.passes).map((name, i) => [name, i === 0 ? use : () => 0]);
      return { ...Object.fromEntries(own), ...(copy === 1 && { SETUP() {}, TEARDOWN() {} }) };
    },
  };
}

/** Calls the user's own passes, until they have had their time. */
class OwnPasses {
  arePaused = false;
  private spentNs = 0;
  private readonly began = new Instant();
  private readonly now = new Instant();

  wrap(pass: Pass): Pass {
    return (info) => {
      if (this.arePaused || this.spentNs > MOST_OWN_NS) return undefined;
      this.began.readClock();
      const result = pass(info);
      return isPromise(result) ? result.then(this.count) : this.count();
    };
  }

  private readonly count = (): void => {
    this.spentNs += this.now.readClock().since(this.began);
  };
}
