// Finds the definition of a message: in a user's .msg file, among the common packages, or in a ROS installation.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import type * as Rosmsg from '@foxglove/rosmsg';
import { badParameter, InputError, messageOf } from '../../base/errors.js';
import { readText } from '../../base/files.js';
import { suggest } from '../../base/words.js';

type Parsed = ReturnType<typeof Rosmsg.parse>[number];

/** `type` is a primitive, `string`, or a message's whole name. */
export type Member = Parsed['definitions'][number];

export interface Definition {
  /** Such as `geometry_msgs/msg/Twist`. */
  name: string;
  /** Its fields and constants. */
  members: Member[];
}

/** They are loaded only by those who ask for a type, and the parser only for a file. */
const load = createRequire(import.meta.url);
const DISTRIBUTIONS = ['galactic', 'humble', 'iron', 'jazzy'];
/** The libraries give a `byte` as `uint8`, which ROS hashes differently. These are the common packages' bytes. */
const BYTES =
  /^(std_msgs\/msg\/Byte(MultiArray)? data|diagnostic_msgs\/msg\/DiagnosticStatus level|(rcl_interfaces|test_msgs)\/.* byte_\w+)$/;
const BUILT_IN: Record<string, string | undefined> = {
  time: 'builtin_interfaces/Time',
  duration: 'builtin_interfaces/Duration',
};

/** With `/msg/`, which may be left out. */
export function wholeName(name: string): string {
  const [, pack, type] = /^([a-z][a-z\d_]*)\/(?:msg\/)?([A-Z]\w*)$/.exec(name) ?? [];
  if (pack === undefined) throw badParameter(`${name} is no name of a ROS message, such as geometry_msgs/msg/Twist`);
  return `${pack}/msg/${type}`;
}

/** By their short names. Those of Jazzy, unless `distribution` is an older one. */
export function commonMessages(distribution = process.env.ROS_DISTRO): Record<string, Parsed | undefined> {
  return load('@foxglove/rosmsg-msgs-common')[`ros2${DISTRIBUTIONS.find((each) => each === distribution) ?? 'jazzy'}`];
}

export function commonDefinition(name: string, all = commonMessages()): Definition | undefined {
  const found = all[name.replace('/msg/', '/')];
  return found && normalized(name, found, (field) => BYTES.test(`${name} ${field}`));
}

/** `folder` holds packages, each with a folder `msg`. */
export function findDefinition(name: string, folder: string): Definition {
  const installed = (process.env.AMENT_PREFIX_PATH ?? '').split(delimiter).filter(Boolean);
  const [own, ...others] = [folder, ...installed.map((prefix) => join(prefix, 'share'))].map((root) =>
    join(root, `${name}.msg`),
  );
  const common = existsSync(own) ? undefined : commonDefinition(name);
  const file = [own, ...others].find(existsSync);
  if (common) return common;
  if (file) return parseDefinition(name, readText(file), file);
  const known = Object.keys(commonMessages()).map(wholeName);
  throw badParameter(`there is no ROS message ${name}${suggest(name, known)}; one of your own would be in ${own}`);
}

/** Line by line, so that a mistake has its number. */
export function parseDefinition(name: string, text: string, file: string): Definition {
  const { parse } = load('@foxglove/rosmsg') as typeof Rosmsg;
  const members: Member[] = [];
  for (const [i, line] of text.split(/\r\n?|\n/).entries()) {
    try {
      const [parsed] = parse(line.trim(), { ros2: true, skipTypeFixup: true });
      const [member] = normalized(name, parsed, () => /^\s*byte\b/.test(line)).members;
      if (member && members.some((each) => each.name === member.name)) throw new Error(`${member.name} is there twice`);
      if (member && !member.isConstant && !/^[a-z](_?[a-z\d])*$/.test(member.name))
        throw new Error(`the name ${member.name} is not in snake case, as ROS demands`);
      if (member?.arrayLength === 0 || member?.arrayUpperBound === 0)
        throw new Error('an array needs a length of 1 or more');
      if (member) members.push(member);
    } catch (error) {
      throw new InputError(`${file}:${i + 1}: ${messageOf(error).split('\n')[0]}`);
    }
  }
  return { name, members };
}

function normalized(name: string, { definitions }: Parsed, isByte: (field: string) => boolean): Definition {
  const members = definitions.map((member): Member => {
    const type = BUILT_IN[member.type] ?? member.type;
    if (!member.isComplex && type === member.type) return isByte(member.name) ? { ...member, type: 'byte' } : member;
    return { ...member, isComplex: true, type: wholeName(type.includes('/') ? type : `${name.split('/')[0]}/${type}`) };
  });
  return { name, members };
}

/** As in a .msg file, without comments and default values. A message without fields has ROS's placeholder. */
export function textOf({ members }: Definition): string {
  const lines = members.map(
    ({ name, type, upperBound, isArray, arrayLength, arrayUpperBound, isConstant, valueText }) => {
      const length = arrayLength ?? (arrayUpperBound === undefined ? '' : `<=${arrayUpperBound}`);
      const declared = `${type.replace('/msg/', '/')}${upperBound ? `<=${upperBound}` : ''}${isArray ? `[${length}]` : ''}`;
      return `${declared} ${name}${isConstant ? `=${valueText}` : ''}\n`;
    },
  );
  return (
    lines.join('') +
    (members.every(({ isConstant }) => isConstant) ? 'uint8 structure_needs_at_least_one_member\n' : '')
  );
}
