// The programs of one simulation or replay. Each is started when the first of its nodes is created.
import type { Declarations, Instance } from '../application/declarations.js';
import type { NodeType } from '../application/node.js';
import { needsProgram } from '../application/program-nodes.js';
import { unique } from '../base/collections.js';
import { must } from '../base/errors.js';
import { type ProgramCommand, programCommandOf } from './command.js';
import { createSteppedNode } from './stepped-node.js';
import { SteppedProcess, type StepRules } from './stepped-process.js';

export interface ProgramsSetup extends StepRules {
  declarations: Declarations;
  /** Those that will be created. */
  instances: readonly Instance[];
  /** By client, in place of its `program`. */
  commands?: ReadonlyMap<string, string[]>;
}

export class Programs {
  private readonly commands: Map<string, ProgramCommand>;
  /** By client: its latest process, and the instances that have been created in it. */
  private readonly current = new Map<string, { program: SteppedProcess; created: string[] }>();
  private readonly started = new Set<SteppedProcess>();

  /** Throws if a program that is needed is not there. */
  constructor(private readonly setup: ProgramsSetup) {
    const { declarations, instances, commands } = setup;
    const clients = unique(instances.filter(needsProgram).map(({ client }) => client));
    this.commands = new Map(clients.map((name) => [name, programCommandOf(declarations, name, commands?.get(name))]));
  }

  /** The instance, with a `create` if it has none. One that is made again gets a new process, as after a restart. */
  async implement(instance: Instance): Promise<Instance> {
    if (!needsProgram(instance)) return instance;
    const { name, client } = instance;
    const running = this.current.get(client);
    const { program, created } = running && !running.created.includes(name) ? running : await this.start(client);
    const setup = { declarations: this.setup.declarations, instance, program, number: created.push(name) - 1 };
    const type = { ...instance.type, create: createSteppedNode.bind(undefined, setup) };
    return { ...instance, type: type as NodeType };
  }

  kill(client: string): void {
    this.current.get(client)?.program.kill();
    this.current.delete(client);
  }

  /** After their nodes have been cleaned up. */
  async end(): Promise<void> {
    const problems = await Promise.all(Array.from(this.started, (program) => program.end()));
    this.started.clear();
    for (const problem of problems) if (problem) this.setup.warn(problem);
  }

  private async start(client: string): Promise<{ program: SteppedProcess; created: string[] }> {
    const running = { program: new SteppedProcess(client, this.setup), created: [] };
    this.started.add(running.program);
    await running.program.start(must(this.commands.get(client)));
    this.current.set(client, running);
    return running;
  }
}
