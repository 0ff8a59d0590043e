import { problemsOf } from '../application/checks.js';
import type {
  ApplicationOptions,
  ChainOptions,
  ConnectionOptions,
  Declarations,
  HyperepochOptions,
  Instance,
  InstanceOptions,
  Port,
  PortHandle,
} from '../application/declarations.js';
import { graphTextOf } from '../application/graph-text.js';
import {
  unknownApplicationOptions,
  unknownChainOptions,
  unknownConnectionOptions,
  unknownInstanceOptions,
} from '../application/known-options.js';
import { type Each, mapPorts, type NodeType, type Parameters, type Passes, type Ports } from '../application/node.js';
import { outlineOf } from '../application/outline.js';
import { warnOfShallowQueues } from '../application/rates.js';
import { applySettings, type Setting } from '../application/settings.js';
import { type ApplicationPlan, DECLARE, PLAN, PORTS, RUN, TYPES } from '../application/symbols.js';
import { Wiring } from '../application/wiring.js';
import { folderOfCaller } from '../base/caller.js';
import { badParameter, InputError } from '../base/errors.js';
import type { DataType } from '../data/data-type.js';
import { type OnNodeError, runInstances } from '../instances/run-instances.js';
import type { JoinOptions } from '../protocol/api.js';

export interface InstanceHandle<I extends Ports, O extends Ports> {
  readonly inputs: { readonly [Key in keyof I]: Each<I[Key], PortHandle<'input', I[Key]['type']>> };
  readonly outputs: { readonly [Key in keyof O]: Each<O[Key], PortHandle<'output', O[Key]['type']>> };
}

/** Instances of nodes and their connections. A module whose default export is one can be given to `stm run` and `stm compile`. */
export class Application {
  private readonly declarations: Declarations;
  private readonly instances = new Map<unknown, Instance>();
  private readonly ports = new Map<unknown, Port>();

  /** @throws `STM_ERROR_BAD_PARAMETER` unless there are hyperepochs, each with its resources or in the background. */
  constructor(name: string, options: ApplicationOptions) {
    const hyperepochs = Object.values(options?.hyperepochs ?? {});
    const hasResources = (each: HyperepochOptions | undefined): boolean => {
      const resources = each?.resources ?? (each?.background ? [] : undefined);
      return Array.isArray(resources) && resources.every((resource) => typeof resource === 'string');
    };
    if (hyperepochs.length === 0 || !hyperepochs.every(hasResources)) {
      throw badParameter(`application ${name} needs hyperepochs, each with a period and resources such as ['CPU0']`);
    }
    const warnings = unknownApplicationOptions(name, options);
    this.declarations = {
      ...options,
      name,
      instances: [],
      ports: [],
      connections: [],
      chains: [],
      warnings,
      folder: folderOfCaller(Application),
    };
  }

  /** Declares an instance. It is made only in its client's process. Throws `STM_ERROR_BAD_PARAMETER` for what is no node type. */
  add<I extends Ports, O extends Ports, P extends Parameters, S extends Passes>(
    name: string,
    type: NodeType<I, O, P, S>,
    options: InstanceOptions<keyof S>,
  ): InstanceHandle<I, O> {
    if (typeof type?.passes !== 'object')
      throw badParameter(`instance ${name} needs a node type that defineNode() made`);
    const instance = { ...options, name, type } as Instance;
    const handles = (side: Port['side'], ports: Ports | undefined): unknown =>
      mapPorts(ports, (port, { type: dataType, required = false }) => {
        const handle = { side, id: `${name}.${port}` };
        this.ports.set(handle, { ...handle, instance, type: dataType, required });
        return handle;
      });
    this.declarations.instances.push(instance);
    this.declarations.warnings.push(...unknownInstanceOptions(name, options));
    const handle = { inputs: handles('input', type.inputs), outputs: handles('output', type.outputs) };
    this.instances.set(handle, instance);
    return handle as InstanceHandle<I, O>;
  }

  /** An output may feed many inputs. Throws `STM_ERROR_BAD_PARAMETER` unless it is given an output and an input of this application. */
  connect<T extends DataType>(
    output: PortHandle<'output', T>,
    input: PortHandle<'input', NoInfer<T>>,
    options: ConnectionOptions = {},
  ): void {
    const [from, to] = [this.ports.get(output), this.ports.get(input)];
    if (from?.side !== 'output' || to?.side !== 'input') {
      throw badParameter(
        `connect() takes an output and then an input, but was given ${[from, to].map((port) => (port ? `${port.side} ${port.id}` : 'an unknown port')).join(' and ')}`,
      );
    }
    this.declarations.connections.push({ ...options, from, to });
    this.declarations.warnings.push(...unknownConnectionOptions(`${from.id} -> ${to.id}`, options));
  }

  /**
   * Names a way that values take, from a sensor to a motor, say. Each instance must have a connection to the next. Its
   * latency is planned and measured: from the release of the frame that made the first value, to the end of each frame
   * of the last instance that acts on it.
   * @throws `STM_ERROR_BAD_PARAMETER` unless it is given two or more instances of this application.
   */
  chain(name: string, handles: readonly { inputs: object; outputs: object }[], options: ChainOptions = {}): void {
    const instances = Array.isArray(handles) ? handles.flatMap((handle) => this.instances.get(handle) ?? []) : [];
    if (instances.length < 2 || instances.length < handles.length)
      throw badParameter(
        `chain ${name} needs a list of two or more instances, as add() of this application gives them`,
      );
    this.declarations.chains?.push({ within: options?.within, name, instances });
    this.declarations.warnings.push(...unknownChainOptions(name, options));
  }

  /**
   * Runs the instances of one client under a master that has this application's schedule. `stm run` does this for each.
   * @throws `STM_ERROR_BAD_PARAMETER` with a line for each problem of the application; `STM_ERROR_INVALID_STATE` if
   * the master's schedule is of other connections; and what `clientInit`, `enterScheduler`, `create` and `onStop` throw.
   */
  async runClient(name: string, options: JoinOptions = {}): Promise<void> {
    for (const warning of this.declarations.warnings) process.emitWarning(warning);
    await runInstances(this.checked(), name, options, () => {});
  }

  /** @internal */
  async [RUN](name: string, settings: readonly Setting[], onError: OnNodeError): Promise<void> {
    await runInstances(this.checked(settings), name, {}, onError);
  }

  /** @internal */
  [PLAN](settings: readonly Setting[] = []): ApplicationPlan {
    const declarations = this.checked(settings);
    const wiring = new Wiring(declarations);
    return {
      graph: graphTextOf(declarations),
      data: wiring.plan,
      chains: wiring.chains,
      offBeat: declarations.instances.flatMap(({ bridge, epoch }) => (bridge ? epoch : [])),
      outline: outlineOf(declarations),
      warnings: [...declarations.warnings, ...warnOfShallowQueues(declarations)],
    };
  }

  /** @internal */
  [DECLARE](settings: readonly Setting[] = []): Declarations {
    return this.checked(settings);
  }

  /** @internal */
  [TYPES](): Declarations {
    return this.declarations;
  }

  /** @internal By their handles. */
  [PORTS](): Map<unknown, Port> {
    return this.ports;
  }

  private checked(settings: readonly Setting[] = []): Declarations {
    const declarations = { ...this.declarations, ports: [...this.ports.values()] };
    const problems: string[] = [];
    applySettings(declarations.instances, settings, problems);
    if (problems.length === 0) problems.push(...problemsOf(declarations));
    if (problems.length > 0) throw new InputError(problems.join('\n'));
    return declarations;
  }
}
