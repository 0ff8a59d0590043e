// Ties one instance of a client to the memories of a run.
import type { Declarations, Instance } from '../application/declarations.js';
import type { Wiring } from '../application/wiring.js';
import type { ChainMeter, ChainTrace } from '../ports/chain-meter.js';
import type { FrameLog } from '../ports/frame-log.js';
import type { LiveNode } from '../schedule/application/live-plan.js';
import type { Surroundings } from './create.js';
import { frameLoggerOf } from './frame-logger.js';
import { liveSurroundings } from './live-surroundings.js';

export interface RunMemories {
  declarations: Declarations;
  wiring: Wiring;
  hasGateway: boolean;
  /** That of the connections. */
  memory: ArrayBuffer;
  live: { nodes: readonly LiveNode[]; memory: ArrayBuffer } | undefined;
  log: FrameLog | undefined;
  trace: ChainTrace;
}

export function surroundingsOf(
  instance: Instance,
  { declarations, wiring, hasGateway, memory, live, log, trace }: RunMemories,
): Pick<Surroundings, 'ends' | 'taps' | 'tune' | 'providers'> & { meters: ChainMeter[] } {
  const logger = log && frameLoggerOf(log, declarations, instance);
  const { taps, tune, outputs } = liveSurroundings(declarations, instance, live, logger);
  const { ends, meters } = wiring.connect(instance, memory, trace, hasGateway);
  return {
    ends: { ...ends, output: (port, about) => outputs.get(port) ?? ends.output(port, about) },
    taps: [...(logger ? [logger] : []), ...meters, ...taps],
    tune,
    providers: declarations.providers,
    meters,
  };
}
