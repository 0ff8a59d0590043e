// The life of one client's instances: they are created, run, and cleaned up after.

import type { Declarations, Instance } from '../application/declarations.js';
import { needsProgram } from '../application/program-nodes.js';
import { Wiring } from '../application/wiring.js';
import { badParameter, StmError } from '../base/errors.js';
import type { CpuRunnable } from '../client/api.js';
import { type JoinedClient, joinAsClient } from '../client/client.js';
import { Instant, sleepUntil } from '../os/clock.js';
import { FrameLog } from '../ports/frame-log.js';
import type { JoinOptions } from '../protocol/api.js';
import type { RecordingRequest } from '../protocol/control.js';
import { CleanUps } from './clean-ups.js';
import { blame, createInstance, notCreated } from './create.js';
import type { BoundPass } from './instance.js';
import { makeSpares } from './spares.js';
import { surroundingsOf } from './surroundings.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** Ctrl-C may have reached the master too, which then ends the run cleanly. */
export const MASTER_GRACE_MS = 200;
export const FULL_LOG_NAP_NS = 500_000;

/** Told of each error in a node's `create` or `onStop`. */
export type OnNodeError = (what: string, error: unknown) => void;

export async function runInstances(
  declarations: Declarations,
  name: string,
  options: JoinOptions,
  onError: OnNodeError,
): Promise<void> {
  const inProgram = declarations.instances.find((each) => each.client === name && needsProgram(each));
  if (inProgram) throw badParameter(`${inProgram.name} has no create, so only a program can be client ${name}`);
  const client = await joinAsClient(name, options);
  const cleanUps = new CleanUps();
  const signals = new DeferredSignals(() => client.exit());
  const errors: unknown[] = [];
  let uncreated: Instance | undefined;
  try {
    const { wiring, memory } = mapConnections(client, declarations);
    const [recording, live, { hasGateway, trace }] = [client.mapRecording(), client.mapLive(), client];
    const logging = recording && { outputs: recording.outputs, open: frameLogsOf(client, recording) };
    const log = recording && logging?.open(recording.memory, recording.outputs);
    const instances = declarations.instances.filter((each) => each.client === name);
    client.makeSpares = (spareTrace) =>
      makeSpares({ declarations, instances, wiring, hasGateway, liveNodes: live?.nodes, logging }, spareTrace);
    for (const instance of instances) {
      const onStop = (cleanUp: () => unknown): void => {
        cleanUps.add(instance.name, cleanUp);
        signals.listen();
      };
      try {
        const passes = createInstance(
          instance.bridge ? { ...instance, type: { ...instance.type, create: instance.bridge.create } } : instance,
          {
            ...surroundingsOf(instance, { declarations, wiring, hasGateway, memory, live, log, trace }),
            onStop,
            onStall: (stall) => client.addStall(stall, `${instance.name}.TEARDOWN`),
            exitScheduler: () => client.exitScheduler(),
          },
        );
        // A device that never answers must not outlast the run.
        const created = await Promise.race([passes, client.outcome]);
        if (!Array.isArray(created) || client.hasEnded) break;
        register(client, instance, created);
      } catch (error) {
        client.fail(blame(notCreated(instance), error));
        uncreated = instance;
        throw error;
      }
    }
    if (!client.hasEnded) await client.enterScheduler();
    const failure = await client.outcome;
    if (failure) throw failure;
  } catch (error) {
    errors.push(error);
  }
  client.exit();
  await client.outcome;
  const failures = await cleanUps.run();
  // Only now, since printing can wait for a terminal.
  if (uncreated) onError(notCreated(uncreated), errors[0]);
  for (const { instance, error } of failures) {
    onError(`onStop of ${instance} failed`, error);
    errors.push(error);
  }
  signals.release();
  if (errors.length > 0) throw errors[0];
}

function mapConnections(client: JoinedClient, declarations: Declarations): { wiring: Wiring; memory: ArrayBuffer } {
  for (const layout of [2, 1] as const) {
    const wiring = new Wiring(declarations, layout);
    const memory = client.mapData(wiring.plan.hash);
    if (memory) return { wiring, memory };
  }
  throw new StmError(
    'STM_ERROR_INVALID_STATE',
    `the master's schedule was not compiled from application ${declarations.name} as it is now (compile it again)`,
  );
}

function frameLogsOf(
  client: JoinedClient,
  recording: RecordingRequest,
): (memory: ArrayBuffer, outputs: readonly string[]) => FrameLog {
  const [now, origin] = [new Instant(), new Instant().set(recording.origin as Instant)];
  const awaitRoom = (): boolean => {
    sleepUntil(now.readClock().add(FULL_LOG_NAP_NS));
    return !client.hasLostMaster;
  };
  const readClockNs = (): number => now.readClock().since(origin);
  return (memory, outputs) =>
    new FrameLog(memory, {
      outputs: new Set(outputs),
      readClockNs,
      awaitRoom: recording.blocks ? awaitRoom : () => false,
    });
}

function register(client: JoinedClient, { name }: Instance, passes: BoundPass[]): void {
  for (const { name: pass, on, run: own } of passes) {
    // What the client tells a runnable has all that a pass is told.
    const run = own as CpuRunnable;
    if (on === 'CPU') client.registerCpuRunnable(`${name}.${pass}`, run);
    else client.registerSubmitter(`${name}.${pass}`, (stream) => stream.enqueue(run));
  }
}

/** Holds back the first signal that would end the process, until the nodes have cleaned up. */
class DeferredSignals {
  private caught?: NodeJS.Signals;
  private isListening = false;

  constructor(private readonly leave: () => void) {}

  listen(): void {
    if (!this.isListening) for (const signal of SIGNALS) process.on(signal, this.onSignal);
    this.isListening = true;
  }

  release(): void {
    this.stopListening();
    if (this.caught) process.kill(process.pid, this.caught);
  }

  private readonly onSignal = (signal: NodeJS.Signals): void => {
    // A program that has a listener of its own has chosen what the signal means.
    if (process.listenerCount(signal) > 1) return;
    this.stopListening();
    this.caught = signal;
    setTimeout(this.leave, MASTER_GRACE_MS).unref();
  };

  private stopListening(): void {
    for (const signal of SIGNALS) process.off(signal, this.onSignal);
  }
}
