import type { Client, Instruction, Program, SyncEnd } from './model.js';

/** The text of a `.stm` file. */
export function writeSchedule(program: Program, metadata: string): string {
  const ends = (all: SyncEnd[]): string =>
    `{${all.map(({ client, engine, argument }) => `${client}:${engine}(${argument})`).join(',')}}`;
  const section = (name: string, entries: string[]): string =>
    [`${name}{`, ...entries.map((line) => `${line};`), '}'].join('\n');
  return [
    `VERSION ${program.version}`,
    `SCHEDULE ${program.id}`,
    section(
      'HYPEREPOCH',
      program.hyperepochs.map(({ id, epochIds }) => `${id}: [${epochIds.join(',')}]`),
    ),
    section(
      'SYNC',
      program.syncs.map(
        ({ name, steps, signallers, waiters }) => `${name}(${steps},${ends(signallers)},${ends(waiters)})`,
      ),
    ),
    section(
      'FENCE',
      program.fences.map(({ id, sync, step }) => `${id}(${sync},${step})`),
    ),
    program.clients.map(writeClient).join('\n'),
    `METADATA\n${metadata}`,
  ].join('\n\n');
}

function writeClient({ soc, name, logId, streams, lanes }: Client): string {
  const resources = ['RESOURCES{', ...streams.map((stream) => `${stream.kind} ${stream.name};`), '}'];
  const cores = lanes.map(({ core, hyperepochId, instructions }) => [
    `CORE(${core}, ${hyperepochId}) {`,
    instructions.map(writeInstruction),
    '}',
  ]);
  return [`CLIENT(${soc}:${name}(${logId})) {`, resources, cores, '}'].flat(3).join('\n');
}

function writeInstruction(instruction: Instruction): string {
  const [mnemonic, ...operands] = partsOf(instruction);
  const { guard } = instruction;
  return `${mnemonic} ${guard ? `[${guard.epochId}: ${guard.remainder} % ${guard.modulus}] ` : ''}${operands.join(', ')};`;
}

function partsOf(instruction: Instruction): (string | number)[] {
  switch (instruction.op) {
    case 'wait':
      return ['WOF', instruction.fence];
    case 'signal':
      return ['SIG', instruction.fence];
    case 'call':
      return ['CALL', `${instruction.name}(${instruction.logId})`];
    case 'streamWait':
      return [`${instruction.engine}F`, instruction.fence, instruction.stream];
    case 'submit':
      return [
        `${instruction.engine}SUB`,
        instruction.fence,
        instruction.stream,
        `${instruction.name}(${instruction.logId})`,
      ];
    case 'log':
      return ['LOG', `${instruction.edge === 'start' ? 0 : 1}(${instruction.logId})`];
    case 'period':
      return ['WUP', `${instruction.periodNs}(${instruction.logId})`];
    case 'offset':
      return ['WUO', instruction.offsetNs];
    case 'streamOffset':
      return ['WUO', instruction.offsetNs, instruction.stream];
  }
}
