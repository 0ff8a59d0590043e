// The programs of one simulation or replay. Each is started when the first of its nodes is created.
import type { Declarations, Instance } from '../application/declarations.js';
import type { NodeType } from '../application/node.js';
import { needsProgram } from '../application/program-nodes.js';
import { unique } from '../base/collections.js';
import { must } from '../base/errors.js';
import { type ProgramCommand, programCommandOf } from './command.js';
import { createSteppedNode, type SteppedNodeSetup } from './stepped-node.js';
import { SteppedProcess, type StepRules } from './stepped-process.js';

export interface ProgramsSetup extends StepRules {
  declarations: Declarations;
  /** Those that will be created. */
  instances: readonly Instance[];
  /** By client, in place of its `program`. */
  commands?: ReadonlyMap<string, string[]>;
}

interface Started {
  client: string;
  program: SteppedProcess;
  /** The instances that have been created in it, and how many of them have been cleaned up after. */
  created: string[];
  stopped: number;
}

export class Programs {
  private readonly commands: Map<string, ProgramCommand>;
  /** The oldest first. A client has two while its instances move from one to the next. */
  private started: Started[] = [];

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
    await this.end(({ program, created, stopped }) => !program.isAlive || stopped === created.length);
    const latest = this.started.findLast((each) => each.client === client);
    const own = latest && !latest.created.includes(name) ? latest : await this.start(client);
    const setup: SteppedNodeSetup = {
      declarations: this.setup.declarations,
      instance,
      program: own.program,
      number: own.created.push(name) - 1,
      onStopped: () => own.stopped++,
    };
    return { ...instance, type: { ...instance.type, create: createSteppedNode.bind(undefined, setup) } as NodeType };
  }

  kill(client: string): void {
    for (const each of this.started) if (each.client === client) each.program.kill();
  }

  /** After their nodes have been cleaned up. */
  async end(isDone: (started: Started) => boolean = () => true): Promise<void> {
    const done = this.started.filter(isDone);
    this.started = this.started.filter((each) => !done.includes(each));
    for (const problem of await Promise.all(done.map(({ program }) => program.end())))
      if (problem) this.setup.warn(problem);
  }

  private async start(client: string): Promise<Started> {
    const started = { client, program: new SteppedProcess(client, this.setup), created: [], stopped: 0 };
    this.started.push(started);
    await started.program.start(must(this.commands.get(client)));
    return started;
  }
}
