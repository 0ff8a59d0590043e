import { existsSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { needsProgram, programTypeProblems } from '../../application/program-nodes.js';
import { PORTS, TYPES } from '../../application/symbols.js';
import { joinWords } from '../../base/command-line.js';
import { causeOf, InputError } from '../../base/errors.js';
import { writeWhole } from '../../base/files.js';
import { cHeader } from '../../generate/c.js';
import { cppHeader } from '../../generate/cpp.js';
import { inComment, stemOf } from '../../generate/names.js';
import { pythonModule } from '../../generate/python.js';
import { GENERATED_FOLDER, PYTHON_SDK } from '../../programs/command.js';
import { ownTypeDeclarations } from '../../ros/types/declarations.js';
import { importApplication, isModule } from '../application.js';
import { exitWhenIdle } from '../lingering.js';
import { print, printError } from '../printing/output.js';

/** The first line of each file that this writes. */
const OURS = /^\W*The nodes of .* Do not edit: /;

export async function generate(file: string, flags: { output?: string }): Promise<void> {
  if (!isModule(file)) throw new InputError(`${file}: an application is needed here, as in app.ts`);
  const application = await importApplication(file);
  exitWhenIdle();
  if (typeof application[TYPES] !== 'function')
    throw new InputError(`${file}: imports an older stm-runtime than this command's (upgrade that, or use its stm)`);
  const declarations = application[TYPES]();
  const problems = programTypeProblems(declarations);
  if (problems.length > 0) throw new InputError(problems.map((problem) => `${file}: ${problem}`).join('\n'));
  const rosTypes = ownTypeDeclarations([...application[PORTS]().values()].map(({ type }) => type));
  if (!declarations.instances.some(needsProgram) && rosTypes.length === 0)
    printError(`warning: ${file}: every instance has a create, so there is no node for a program to implement`);

  const folder = flags.output ?? join(dirname(file), GENERATED_FOLDER);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new InputError(`${folder}: cannot be made: ${causeOf(error)}`);
  }
  const command = joinWords(['stm', 'generate', file, '-o', folder]);
  const files = Object.entries({
    h: cHeader(declarations, command),
    hpp: cppHeader(declarations, command),
    py: pythonModule(declarations, command, relative(realpathSync(folder), PYTHON_SDK)),
    ...(rosTypes.length > 0 && {
      'ros.d.ts': [
        `// The nodes of ${inComment(declarations.name)} use these ROS types. Do not edit: ${inComment(command)}`,
        ...rosTypes,
      ],
    }),
  }).map(([ending, lines]) => {
    const path = join(folder, `${stemOf(declarations.name)}.${ending}`);
    return { path, text: `${lines.join('\n')}\n`, before: contentOf(path) };
  });
  const foreign = files.find(({ before }) => before !== '' && !OURS.test(before));
  if (foreign)
    throw new InputError(
      `${foreign.path}: was not generated, and would be overwritten (move it, or choose another -o)`,
    );
  for (const { path, text, before } of files) {
    // So that a build has nothing to do again.
    if (text !== before) writeWhole(path, text);
    print(path);
  }
}

function contentOf(path: string): string {
  try {
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  } catch (error) {
    throw new InputError(`${path}: cannot be read: ${causeOf(error)}`);
  }
}
