import { badParameter, StmError } from '../base/errors.js';
import { suggest } from '../base/words.js';
import type { Data } from './data-type.js';
import { instantiate } from './instance.js';
import { blank, LoneOutput, loneInput } from './lone-ports.js';
import type { Each, NodeType, Parameters, Passes, Ports } from './node.js';
import { type ParameterSources, prepareParameters } from './parameters.js';

/** A node outside any schedule, as for a test. Its ports are private memory. */
export interface LoneNode<I extends Ports = Ports, O extends Ports = Ports> {
  /** Write `data`, and set `hasData` and `isFresh`, as a connection would. */
  readonly inputs: {
    readonly [Key in keyof I]: Each<
      I[Key],
      { readonly data: Data<I[Key]['type']>; hasData: boolean; isFresh: boolean }
    >;
  };
  readonly outputs: {
    readonly [Key in keyof O]: Each<O[Key], { readonly data: Data<O[Key]['type']>; readonly wasSent: boolean }>;
  };
  /** Runs each pass once, in an order that keeps their dependencies. Throws `STM_ERROR_BAD_PARAMETER` if there is none. */
  runFrame(): Promise<void>;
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

  /** @throws `STM_ERROR_NOT_FOUND` for an unknown name; `STM_ERROR_BAD_PARAMETER` for a missing or ill-typed parameter. */
  create<I extends Ports, O extends Ports, P extends Parameters, S extends Passes>(
    wanted: NodeType<I, O, P, S> | string,
    sources: ParameterSources = {},
  ): LoneNode<I, O> {
    const type = typeof wanted === 'string' ? this.find(wanted) : (wanted as NodeType);
    const problems: string[] = [];
    const parameters = prepareParameters(type.name, type.parameters ?? {}, sources, problems);
    if (problems.length > 0) throw badParameter(problems.join('\n'));
    const { inputs, outputs, passes } = instantiate(type, type.name, parameters(), {
      input: (_, port) => loneInput(port),
      output: (_, port) => new LoneOutput(blank(port)),
    });
    let frames = 0;
    const runFrame = async (): Promise<void> => {
      const began = performance.now();
      const info = {
        scheduleId: 0,
        epochIterations: frames++,
        hyperepoch: '',
        sinceReleaseNs: () => Math.round(1e6 * (performance.now() - began)),
      };
      for (const done = new Set<string>(); done.size < passes.length; ) {
        const pass = passes.find(({ name, after }) => !done.has(name) && after.every((other) => done.has(other)));
        if (!pass) throw badParameter(`the passes of node type ${type.name} depend on each other in a cycle`);
        await pass.run(info);
        done.add(pass.name);
      }
    };
    return { inputs, outputs, runFrame } as unknown as LoneNode<I, O>;
  }
}
