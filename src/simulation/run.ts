// The life of one simulation: its instances are created, run, and cleaned up after.

import type { Declarations, Instance } from '../application/declarations.js';
import { Wiring } from '../application/wiring.js';
import { entry } from '../base/collections.js';
import { must, StmError, toFailure } from '../base/errors.js';
import { CleanUps } from '../instances/clean-ups.js';
import { blame, createInstance, notCreated } from '../instances/create.js';
import type { FrameLogger } from '../instances/frame-logger.js';
import { lossesOf } from '../master/data-memory.js';
import { planRun } from '../master/plan/planner.js';
import { Instant } from '../os/clock.js';
import { Programs } from '../programs/programs.js';
import type { ClientPolicy, Schedule } from '../schedule/model.js';
import { buildCatalog } from '../trace/catalog.js';
import type { TraceEnd, TraceHeader } from '../trace/format.js';
import { parameterEvents } from '../trace/parameters.js';
import type { Summary } from '../trace/summary.js';
import { TraceWriter } from '../trace/writer.js';
import type { SimulationOptions } from './api.js';
import { SimulatedClient } from './client.js';
import { SimulatedEvents } from './events.js';
import type { TimedFault } from './faults.js';
import type { World } from './hyperepoch.js';
import { allowForLink } from './link.js';
import { SimulatedOutputs } from './outputs.js';
import { SimulatedParameters, type TimedChanges } from './parameters.js';
import { simulatedPlacement } from './shared-cores.js';
import { type PassTime, Simulator } from './simulator.js';
import { runsOf, worksOf } from './works.js';

export interface SimulationSetup extends Pick<SimulationOptions, 'onOutput'> {
  declarations: Declarations;
  /** What is created in place of each of the application's instances. */
  instances?: readonly Instance[];
  schedule: Schedule;
  rules: World['rules'];
  /** Those of the schedule, unless given. */
  clients?: ReadonlyMap<string, ClientPolicy>;
  faults?: readonly TimedFault[];
  changes?: readonly TimedChanges[];
  passTimes?: ReadonlyMap<string, PassTime>;
  timeoutNs: number | undefined;
  /** By client, in place of its `program`. */
  commands?: ReadonlyMap<string, string[]>;
  traceFile?: string;
  loggerFor?(instance: Instance): FrameLogger;
  onLoss?(client: string): void;
  warn(message: string): void;
  onStopRequest?(cause: string): void;
}

export class SimulatedRun {
  readonly outputs: SimulatedOutputs;
  readonly shortestPeriodNs: number;
  hasEnded = false;
  private readonly wiring: Wiring;
  private readonly memory: ArrayBuffer;
  private readonly parameters: SimulatedParameters;
  private readonly cleanUps = new CleanUps();
  private readonly events: SimulatedEvents;
  private clients: readonly SimulatedClient[] = [];
  private simulator?: Simulator;
  private wasStopped = false;
  private failure?: TraceEnd['error'];
  private stepping?: Promise<void>;

  /** Creates the instances. */
  static async start(setup: SimulationSetup): Promise<SimulatedRun> {
    const { schedule, rules, traceFile, timeoutNs, passTimes = new Map() } = setup;
    const programs = new Programs({ ...setup, instances: setup.instances ?? setup.declarations.instances });
    const catalog = buildCatalog([schedule]);
    const plan = planRun([schedule], catalog);
    allowForLink(plan, catalog);
    const header: TraceHeader = {
      origin: { sec: 0, nsec: 0 },
      clock: { name: 'simulated', originNs: '0' },
      overrunPolicy: rules.overrunPolicy,
      schedules: [{ id: schedule.id, name: schedule.name, text: schedule.text }],
      catalog,
      placement: simulatedPlacement(catalog),
    };
    const onLoss = (cause: string): void => setup.warn(`${traceFile}: trace events are being lost: ${cause}`);
    const writer = traceFile === undefined ? undefined : await TraceWriter.create(traceFile, header, onLoss);
    const run = new SimulatedRun(setup, programs, new SimulatedEvents(header, writer));
    await run.endOnFailure(async () => {
      const policies = setup.clients ?? new Map(schedule.data?.clients?.map((each) => [each.name, each]));
      const clients = catalog.clients.map((name) => new SimulatedClient(policies.get(name) ?? { name }));
      run.clients = clients;
      for (const { changes } of setup.changes ?? []) run.parameters.store.check(changes);
      await run.create(clients);
      const works = worksOf(catalog, setup.declarations.instances, clients, passTimes);
      writer?.begin();
      run.simulator = new Simulator(plan, catalog, { events: run.events, rules, works }, timeoutNs, {
        clients,
        onLoss({ name }) {
          programs.kill(name);
          setup.onLoss?.(name);
        },
        create: (client) => run.create([client]),
      });
      for (const fault of setup.faults ?? []) run.addFault(fault);
      for (const changes of setup.changes ?? []) run.addChanges(changes);
      run.parameters.store.listeners.push((id, value, before) => {
        const at = must(run.simulator).now;
        for (const event of parameterEvents(run.events, catalog, { id, value, before, at })) event.send();
      });
      if (run.wasStopped) run.requestStop();
    });
    return run;
  }

  private constructor(
    private readonly setup: SimulationSetup,
    private readonly programs: Programs,
    events: SimulatedEvents,
  ) {
    this.events = events;
    this.outputs = new SimulatedOutputs(setup.declarations, setup.onOutput);
    const { hyperepochs } = setup.schedule;
    const timed = hyperepochs.filter(({ isBackground }) => !isBackground);
    this.shortestPeriodNs = Math.min(...(timed.length > 0 ? timed : hyperepochs).map(({ periodNs }) => periodNs));
    this.wiring = new Wiring(setup.declarations);
    this.memory = new ArrayBuffer(this.wiring.plan.bytes);
    this.parameters = new SimulatedParameters(setup.declarations, setup.instances ?? setup.declarations.instances);
  }

  get nowNs(): number {
    return this.simulator?.nowNs ?? 0;
  }

  summary(): Summary {
    const end = this.end();
    return this.events.summarizer.toSummary(end.outcome, end);
  }

  addFault(fault: TimedFault): void {
    this.simulator?.addFault(fault);
  }

  /** Throws at once if one of them cannot be made. */
  addChanges({ atNs, changes }: TimedChanges): void {
    const { store } = this.parameters;
    const notBefore = new Instant().setNs(atNs);
    const assignments = structuredClone(store.check(changes)).map((each) => ({ ...each, notBefore }));
    this.simulator?.addAction(atNs, () => store.assign(assignments));
  }

  /** As at the end of a duration. */
  complete(): void {
    this.simulator?.requestStop();
  }

  /** It ends as soon as it is run on. */
  requestStop(cause?: string): void {
    if (cause && !this.wasStopped && !this.hasEnded) this.setup.onStopRequest?.(cause);
    this.wasStopped ||= !this.hasEnded;
    this.simulator?.requestStop();
  }

  async runUntil(limitNs: number): Promise<void> {
    if (this.hasEnded || this.stepping)
      throw new StmError(
        'STM_ERROR_INVALID_STATE',
        this.hasEnded ? 'the simulation has ended' : 'the last step is not over (await it)',
      );
    const simulator = must(this.simulator);
    this.stepping = this.endOnFailure(async () => {
      await simulator.runUntil(limitNs);
      if (simulator.isOver) await this.cleanUp();
    });
    await this.stepping.finally(() => {
      this.stepping = undefined;
    });
  }

  async stop(): Promise<void> {
    this.requestStop();
    await this.stepping?.catch(() => {});
    if (!this.hasEnded) await this.runUntil(Number.POSITIVE_INFINITY);
  }

  private async create(clients: readonly SimulatedClient[]): Promise<void> {
    const { declarations, instances = declarations.instances, loggerFor } = this.setup;
    for (const [i, instance] of instances.entries()) {
      const { name } = instance;
      const client = clients.find((each) => each.name === instance.client);
      if (!client) continue;
      const { life } = client;
      const onStop = (cleanUp: () => unknown): void =>
        this.cleanUps.add(name, cleanUp, () => client.life === life && client.state === 'alive');
      const trace = { events: this.events, now: () => must(this.simulator).now };
      const { ends, meters } = this.wiring.connect(instance, this.memory, trace);
      const logger = loggerFor?.(instance);
      const passes = await createInstance(await this.programs.implement(instance), {
        ends,
        taps: [this.outputs.tapFor(instance), ...(logger ? [logger] : []), ...meters],
        tune: this.parameters.tunerFor(instance, logger),
        providers: declarations.providers,
        onStop,
        onStall: (stall) => entry(client.stalls, name, () => []).push(stall),
        exitScheduler: () => this.requestStop(`${name} called exitScheduler()`),
      }).catch((error) => {
        throw blame(notCreated(instance), error);
      });
      for (const [pass, run] of runsOf(declarations.instances[i].type, instance.type, passes))
        client.passes.set(`${name}.${pass}`, run);
    }
  }

  private async endOnFailure(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.failure ??= toFailure(error);
      if (!this.hasEnded) await this.cleanUp().catch((later) => this.setup.warn(toFailure(later).message));
      throw error;
    }
  }

  private async cleanUp(): Promise<void> {
    this.hasEnded = true;
    for (const { name, state } of this.clients) if (state === 'hung') this.programs.kill(name);
    const [first] = await this.cleanUps.run();
    await this.programs.end();
    const error = first && blame(`onStop of ${first.instance} failed`, first.error);
    this.failure ??= error && toFailure(error);
    await this.events.close(() => this.end());
    if (error) throw error;
  }

  private end(): TraceEnd {
    return {
      outcome: this.failure ? 'failed' : this.hasEnded && !this.wasStopped ? 'completed' : 'stopped',
      error: this.failure,
      droppedEvents: this.events.dropped,
      totals: this.simulator?.totals ?? [],
      connections: lossesOf(this.wiring.plan, this.memory),
    };
  }
}
