import type { Problems } from '../base/errors.js';
import { suggest } from '../base/words.js';
import {
  ANY_CORE,
  type Client,
  type FenceId,
  type Guard,
  type Instruction,
  type Lane,
  MAX_RUNNABLES,
  MAX_SCHEDULE_ID,
  type Program,
  type ScheduleId,
  type SyncEnd,
} from './model.js';
import { Scanner } from './scanner.js';

const SECTIONS = ['HYPEREPOCH', 'SYNC', 'FENCE', 'RUNNABLE_DEPENDENCIES', 'CLIENT', 'SCHEDULE_HASH', 'METADATA'];
const MNEMONICS = ['WOF', 'SIG', 'CALL', 'CUF', 'CUSUB', 'VPUF', 'VPUSUB', 'DLAF', 'DLASUB', 'LOG', 'WUP', 'WUO'];
const MAX_CORE = 1023;
const MAX_MODULUS = 1_000_000;

export interface Parsed {
  program: Program;
  metadata?: { text: string; line: number };
}

export function parseProgram(text: string, problems: Problems): Parsed {
  return new Parser(new Scanner(text, problems), problems).file();
}

class Parser {
  private runnables = 0;

  constructor(
    private readonly input: Scanner,
    private readonly problems: Problems,
  ) {}

  file(): Parsed {
    const input = this.input;
    if (!input.accept('VERSION')) input.unexpected('"VERSION", with which a schedule begins');
    if (!/^\d+(\.\d+){1,3}$/.test(input.peekWord() ?? '')) input.unexpected('a version such as 22.0.24');
    const version = input.word('a version');
    if (input.peekWord() === 'SCHEDULE_HASH' || !input.accept('SCHEDULE')) input.unexpected('"SCHEDULE"');
    const id = input.integer("the schedule's ID", 0, MAX_SCHEDULE_ID) as ScheduleId;
    const program: Program = {
      version,
      id,
      hyperepochs: [],
      syncs: [],
      fences: [],
      dependencies: new Map(),
      clients: [],
    };
    while (!input.atEnd) {
      if (input.peekWord() === 'METADATA')
        return { program, metadata: { text: input.restAfter('METADATA'), line: input.line } };
      this.section(program);
    }
    return { program };
  }

  private section(program: Program): void {
    const input = this.input;
    const line = input.line;
    const name = input.word('a section');
    const entries = (read: (line: number) => unknown): void => {
      input.list('{', '}', () => {
        read(input.line);
        input.expect(';');
      });
    };
    if (name === 'HYPEREPOCH') entries((at) => program.hyperepochs.push(this.hyperepoch(at)));
    else if (name === 'SYNC') entries((at) => program.syncs.push(this.sync(at)));
    else if (name === 'FENCE') entries((at) => program.fences.push(this.fence(at)));
    else if (name === 'RUNNABLE_DEPENDENCIES')
      entries(() => program.dependencies.set(input.integer('a log ID'), this.ids('a log ID')));
    else if (name === 'CLIENT') program.clients.push(this.client(line));
    else if (name === 'SCHEDULE_HASH') this.hash();
    else this.problems.fail(line, `unknown section ${name.slice(0, 60)}${suggest(name, SECTIONS)}`);
  }

  private hash(): void {
    if (!/^(0x[\da-f]+|\d+)$/i.test(this.input.peekWord() ?? '')) this.input.unexpected('a hash such as 0x1a2b3c4d');
    this.input.word('a hash');
  }

  private ids(what: string): number[] {
    this.input.expect(':');
    return this.input.list('[', ']', () => this.input.integer(what), ',');
  }

  private hyperepoch(line: number): Program['hyperepochs'][number] {
    const id = this.input.integer("a hyperepoch's ID");
    if (this.input.accept('[')) {
      this.hash();
      this.input.expect(']');
    }
    return { line, id, epochIds: this.ids("an epoch's ID") };
  }

  private sync(line: number): Program['syncs'][number] {
    const input = this.input;
    const name = input.word("a sync object's name");
    input.expect('(');
    const steps = input.integer('the number of steps');
    const [signallers, waiters] = [this.syncEnds(), this.syncEnds()];
    input.expect(')');
    return { line, name, steps, signallers, waiters };
  }

  private syncEnds(): SyncEnd[] {
    const input = this.input;
    input.expect(',');
    const end = (): SyncEnd => {
      const client = input.word("a client's name");
      input.expect(':');
      const engine = input.word('an engine such as CPU');
      return { client, engine, argument: input.list('(', ')', () => input.word("an engine's argument"), ',').join() };
    };
    return input.list('{', '}', end, ',');
  }

  private fence(line: number): Program['fences'][number] {
    const input = this.input;
    const id = this.fenceId();
    input.expect('(');
    const sync = input.word("a sync object's name");
    input.expect(',');
    const step = input.integer('a step');
    input.expect(')');
    return { line, id, sync, step };
  }

  private client(line: number): Client {
    const input = this.input;
    input.expect('(');
    const soc = input.word("a SoC's name");
    input.expect(':');
    const client: Client = {
      line,
      soc,
      name: input.word("a client's name"),
      logId: this.logId(),
      streams: [],
      lanes: [],
    };
    input.expect(')');
    input.list('{', '}', () => {
      const at = input.line;
      if (input.accept('RESOURCES')) client.streams = client.streams.concat(input.list('{', '}', () => this.stream()));
      else if (input.accept('CORE')) client.lanes.push(this.lane(at));
      else input.unexpected('"RESOURCES", "CORE" or "}"');
    });
    return client;
  }

  private stream(): Client['streams'][number] {
    const stream = { kind: this.input.word('a kind of stream'), name: this.input.word("a stream's name") };
    this.input.expect(';');
    return stream;
  }

  private lane(line: number): Lane {
    const input = this.input;
    input.expect('(');
    const core = input.integer('a core', ANY_CORE, MAX_CORE);
    input.expect(',');
    const hyperepochId = input.integer("a hyperepoch's ID");
    input.expect(')');
    const instructions = input.list('{', '}', () => {
      const instruction = this.instruction();
      input.expect(';');
      return instruction;
    });
    return { line, core, hyperepochId, instructions };
  }

  private instruction(): Instruction {
    const input = this.input;
    const line = input.line;
    const mnemonic = input.word('an instruction');
    const guard = this.guard();
    switch (mnemonic) {
      case 'WOF':
        return { line, guard, op: 'wait', fence: this.fenceId() };
      case 'SIG':
        return { line, guard, op: 'signal', fence: this.fenceId() };
      case 'CALL':
        return { line, guard, op: 'call', ...this.runnable(line, 1) };
      case 'LOG':
        return {
          line,
          guard,
          op: 'log',
          edge: input.integer("LOG's edge", 0, 1) === 0 ? 'start' : 'end',
          logId: this.logId(),
        };
      case 'WUP':
        return {
          line,
          guard,
          op: 'period',
          periodNs: input.integer('a period in nanoseconds', 1),
          logId: this.logId(),
        };
      case 'WUO': {
        const offsetNs = input.integer('an offset in nanoseconds');
        return input.accept(',')
          ? { line, guard, op: 'streamOffset', offsetNs, stream: input.word("a stream's name") }
          : { line, guard, op: 'offset', offsetNs };
      }
    }
    const [, engine, suffix] =
      /^([A-Z]{2,})(F|SUB)$/.exec(mnemonic) ??
      this.problems.fail(line, `unknown instruction ${mnemonic.slice(0, 60)}${suggest(mnemonic, MNEMONICS)}`);
    const fence = this.fenceId();
    if (!input.accept(','))
      this.problems.fail(line, `${mnemonic} is no instruction, or lacks its stream${suggest(mnemonic, MNEMONICS)}`);
    const stream = input.word("a stream's name");
    if (suffix === 'F') return { line, guard, op: 'streamWait', engine, fence, stream };
    input.expect(',');
    return { line, guard, op: 'submit', engine, fence, stream, ...this.runnable(line, 2) };
  }

  private runnable(line: number, count: number): { name: string; logId: number } {
    this.runnables += count;
    if (this.runnables > MAX_RUNNABLES) this.problems.fail(line, 'there are more runnables than the limit of 100,000');
    return { name: this.input.runnableName(), logId: this.logId() };
  }

  private guard(): Guard | undefined {
    const input = this.input;
    const line = input.line;
    if (!input.accept('[')) return undefined;
    const epochId = input.integer("an epoch's ID");
    input.expect(':');
    const remainder = input.integer("a guard's remainder");
    input.expect('%');
    const modulus = input.integer("a guard's modulus", 1, MAX_MODULUS);
    input.expect(']');
    if (remainder >= modulus)
      this.problems.add(line, `guard ${remainder} % ${modulus} never applies: the remainder must be below the modulus`);
    return { epochId, remainder, modulus };
  }

  private fenceId(): FenceId {
    return this.input.word("a fence's name") as FenceId;
  }

  private logId(): number {
    this.input.expect('(');
    const id = this.input.integer('a log ID', 0, 2 ** 31 - 1);
    this.input.expect(')');
    return id;
  }
}
