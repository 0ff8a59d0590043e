import type { Simulation, SimulationOptions } from '../simulation/api.js';
import type { Application } from './application.js';

/**
 * Runs a whole application in this process, in simulated time, by its compiled schedule. Each pass takes its budget.
 * @throws `STM_ERROR_BAD_PARAMETER` for a problem of the application or of an option; `STM_ERROR_GENERIC` if a node
 * throws, with that as its `cause`; `STM_ERROR_TIMEOUT` for an overrun under `abort`, or a promise that does not settle.
 */
export async function simulate(application: Application, options: SimulationOptions = {}): Promise<Simulation> {
  // A client has no use for the compiler.
  return (await import('../simulation/options.js')).simulateWith(application, options);
}
