// The types of this folder that users see.

import type { PortHandle } from '../application/declarations.js';
import type { NodeType } from '../application/node.js';
import type { Provider } from '../application/parameters.js';
import type { Data, DataType } from '../data/data-type.js';
import type { RunnableInfo } from '../protocol/api.js';
import type { Summary } from '../trace/summary.js';

export interface Fault {
  /** Simulated time since the first release, such as `'2s'`. */
  at: string;
  client: string;
  /**
   * `kill` ends the client as SIGKILL does. With `hang` its present or next pass never returns. `restart` creates its
   * instances anew. Until then its hyperepochs pause, unless it is optional.
   */
  kind: 'kill' | 'hang' | 'restart';
}

type ParameterValues = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

export interface SimulationOptions {
  /** Runs for this long, such as `'60s'`, and stops. Without it the simulation waits at time 0, to be stepped. */
  duration?: string;
  /** For each instance, JSON values over those of the module. */
  parameters?: ParameterValues;
  /** Asked before those of the application. */
  providers?: readonly Provider[];
  /** For an instance, another node type. Its ports are some or all of the original's, and it keeps those budgets. */
  replace?: Readonly<Record<string, Pick<NodeType, 'name' | 'passes'>>>;
  /** For `instance.PASS`, how long it takes in place of its budget: a time, or a function that may give one for a frame. */
  passTimes?: Readonly<Record<string, string | ((info: RunnableInfo) => string | undefined)>>;
  /** What befalls the clients, and when. */
  faults?: readonly Fault[];
  /** New values for live parameters, by instance, for the frames that are planned from `at` on. */
  parameterChanges?: readonly { at: string; parameters: ParameterValues }[];
  /** `skip` by default. */
  overrunPolicy?: 'skip' | 'no-skip' | 'catch-up' | 'abort';
  /** Called with each value as it is sent, in place. `port` is `instance.port`. */
  onOutput?(port: string, data: Readonly<Record<string, unknown>>, info: RunnableInfo): void;
  /** A file for a trace that `stm analyze` reads. */
  trace?: string;
  /** How long a pass's promise, or a pass in a program, may take in real time: `'5s'` by default, and no limit under a debugger. */
  timeout?: string;
}

export interface Simulation {
  /** Simulated time since the first release. */
  readonly nowNs: number;
  /** The duration is over, a node has called `exitScheduler()`, or `stop()` was called. */
  readonly hasEnded: boolean;
  /** Frames, overruns and what connections have lost, so far. */
  readonly summary: Summary;
  /**
   * Moves time on, by default by the shortest hyperepoch's period.
   * @throws `STM_ERROR_INVALID_STATE` after the end or during another step, and what `simulate` throws for a run.
   */
  step(time?: string): Promise<void>;
  /**
   * A copy of the last value that an output has sent, if any.
   * @throws `STM_ERROR_NOT_FOUND` for an unknown port.
   */
  output<T extends DataType>(port: PortHandle<'output', T>): Data<T> | undefined;
  output<T extends DataType>(port: string, type: T): Data<T> | undefined;
  output(port: string): Readonly<Record<string, unknown>> | undefined;
  /**
   * The faults of these names, at the present time. They take effect with the next step.
   * @throws `STM_ERROR_BAD_PARAMETER` for an unknown client.
   */
  kill(client: string): void;
  hang(client: string): void;
  restart(client: string): void;
  /**
   * Changes live parameters, all or none, for the frames that are planned from the present time on.
   * @throws `STM_ERROR_BAD_PARAMETER` for a bad value, or a parameter that is not live.
   */
  setParameters(parameters: ParameterValues): void;
  /** Finishes the frames that have begun, and calls what the nodes gave to `onStop`. */
  stop(): Promise<void>;
}
