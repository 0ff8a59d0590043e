import type { Each, NodeType, Parameters, Passes, Ports } from '../application/node.js';
import { type ParameterSources, prepareParameters } from '../application/parameters.js';
import { needsProgram } from '../application/program-nodes.js';
import { badParameter, StmError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import type { Data } from '../data/data-type.js';
import { CleanUps } from '../instances/clean-ups.js';
import { inOrder, instantiate } from '../instances/instance.js';
import { blank, LoneOutput, loneInput } from '../ports/lone-ports.js';
import { Stall } from '../runtime/stall.js';

/** A node outside any schedule, as for a test. Its ports are private memory. */
export interface LoneNode<I extends Ports = Ports, O extends Ports = Ports> {
  /** Write `data`, and set `hasData` and `isFresh`, as a connection would. `ageNs` and `next` may be replaced. */
  readonly inputs: {
    readonly [Key in keyof I]: Each<
      I[Key],
      {
        readonly data: Data<I[Key]['type']>;
        hasData: boolean;
        isFresh: boolean;
        ageNs: () => number;
        next: () => boolean;
      }
    >;
  };
  readonly outputs: {
    readonly [Key in keyof O]: Each<O[Key], { readonly data: Data<O[Key]['type']>; readonly wasSent: boolean }>;
  };
  /** It has called `exitScheduler()`. */
  readonly wantsExit: boolean;
  /**
   * Waits for `create`, and runs each pass once, in an order that keeps their dependencies. `releaseNs` is 0 by default.
   * @throws `STM_ERROR_BAD_PARAMETER` if there is no such order, and what the node throws.
   */
  runFrame(frame?: { releaseNs?: number }): Promise<void>;
  /** Waits for `create`, and calls all that it gave to `onStall`, the shortest time first. */
  stall(): Promise<void>;
  /** Waits for `create`, and calls what it gave to `onStop`. Throws the first error of those. */
  stop(): Promise<void>;
}

/** Makes instances of node types, by type or by name. */
export class NodeFactory {
  private readonly types = new Map<string, NodeType>();

  /** @throws `STM_ERROR_BAD_PARAMETER` if two types have one name. */
  constructor(types: readonly Pick<NodeType, 'name' | 'passes'>[] = []) {
    for (const type of types) {
      if (this.types.has(type.name)) throw badParameter(`two node types are named ${type.name}`);
      this.types.set(type.name, type as NodeType);
    }
  }

  /** The type of that name, for `Application.add`. Throws `STM_ERROR_NOT_FOUND` if there is none. */
  find(name: string): NodeType {
    const type = this.types.get(name);
    if (!type)
      throw new StmError('STM_ERROR_NOT_FOUND', `there is no node type ${name}${suggest(name, this.types.keys())}`);
    return type;
  }

  /** @throws `STM_ERROR_NOT_FOUND` for an unknown name; `STM_ERROR_BAD_PARAMETER` for a missing or ill-typed parameter, or a type without `create`. */
  create<I extends Ports, O extends Ports, P extends Parameters, S extends Passes>(
    wanted: NodeType<I, O, P, S> | string,
    sources: ParameterSources = {},
  ): LoneNode<I, O> {
    const type = typeof wanted === 'string' ? this.find(wanted) : (wanted as NodeType);
    if (needsProgram({ type }))
      throw badParameter(
        `node type ${type.name} has no create, so only its program can run it (test it with simulate)`,
      );
    const problems: string[] = [];
    const parameters = prepareParameters(type.name, type.parameters ?? {}, sources, problems);
    if (problems.length > 0) throw badParameter(problems.join('\n'));
    const cleanUps = new CleanUps();
    const stalls: Stall[] = [];
    const node = { wantsExit: false };
    const context = {
      name: type.name,
      parameters: parameters() as Record<string, never>,
      onStop: (cleanUp: () => unknown) => cleanUps.add(type.name, cleanUp),
      onStall: (after: string, callback: () => unknown) => void stalls.push(new Stall(type.name, after, callback)),
      exitScheduler() {
        node.wantsExit = true;
      },
    };
    const {
      inputs,
      outputs,
      passes: created,
    } = instantiate(type, context, {
      input: (_, port) => loneInput(port),
      output: (_, port) => new LoneOutput(blank(port)),
    });
    const settled = Promise.allSettled([created]);
    const stop = async (): Promise<void> => {
      await settled;
      const [failure] = await cleanUps.run();
      await created;
      if (failure) throw failure.error;
    };
    const stall = async (): Promise<void> => {
      await created;
      for (const each of stalls.toSorted((a, b) => a.afterNs - b.afterNs)) await each.call();
    };
    let frames = 0;
    const runFrame = async ({ releaseNs = 0 } = {}): Promise<void> => {
      const passes = Array.isArray(created) ? created : await created;
      const began = performance.now();
      const info = {
        scheduleId: 0,
        epochIterations: frames++,
        hyperepoch: '',
        releaseNs: () => releaseNs,
        timeOfDayNs: () => BigInt(Math.round(releaseNs)),
        sinceReleaseNs: () => Math.round(1e6 * (performance.now() - began)),
      };
      for (const pass of inOrder(type, passes)) await pass.run(info);
    };
    return Object.assign(node, { inputs, outputs, runFrame, stall, stop }) as unknown as LoneNode<I, O>;
  }
}
