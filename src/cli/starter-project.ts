// The files of `stm init`: the template, and for each language that is asked for, one more node.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Addition {
  /** Of the instance, its client and its files. */
  name: string;
  type: string;
  source: string;
  epoch: string;
  budgets: string;
  input: string;
  /** CMake's name for the language, if it is compiled. */
  compiledAs?: string;
}

// biome-ignore format: a table
export const ADDITIONS: Record<string, Addition> = {
  c: { name: 'limiter', type: 'Limiter', source: 'limiter.c', epoch: 'fast', budgets: "LIMIT: '100us'", input: 'in', compiledAs: 'C' },
  cpp: { name: 'odometer', type: 'Odometer', source: 'odometer.cpp', epoch: 'fast', budgets: "INTEGRATE: '100us'", input: 'speed', compiledAs: 'CXX' },
  python: { name: 'peak', type: 'Peak', source: 'peak.py', epoch: 'slow', budgets: "COMPARE: '1ms'", input: 'samples' },
};

const TEMPLATE = ['app.ts', 'app.test.ts', 'nodes.ts', 'nodes.test.ts', 'tsconfig.json'];

const PYTHON_SETTINGS = `# Where mypy and editors find the generated module, and the one that it imports.
[tool.mypy]
mypy_path = ["gen", "node_modules/stm-runtime/sdk/python"]
files = ["*.py"]
strict = true

[tool.pyright]
extraPaths = ["gen", "node_modules/stm-runtime/sdk/python"]
`;

export interface StarterProject {
  /** By name. */
  files: Record<string, string>;
  scripts: Record<string, string>;
}

export function starterProject(template: string, additions: readonly Addition[]): StarterProject {
  const read = (name: string): [string, string] => [name, readFileSync(join(template, name), 'utf8')];
  const files = Object.fromEntries([
    ...TEMPLATE.map(read),
    ...additions.flatMap(({ name, source }) => [source, `${name}.ts`, `${name}.test.ts`].map(read)),
  ]);
  const ignored = ['node_modules/', 'build/', 'gen/', '__pycache__/', '*.trace', '*.mcap'];
  files['.gitignore'] = `${ignored.join('\n')}\n`;
  const [start, test] = ['stm run app.ts --duration 3s', 'tsc && tsx --test *.test.ts'];
  if (additions.length === 0) return { files, scripts: { start, test } };

  const compiled = additions.filter(({ compiledAs }) => compiledAs);
  files['app.ts'] = withAdditions(files['app.ts'], additions);
  if (compiled.length > 0) files['CMakeLists.txt'] = cmakeListsOf(compiled);
  if (compiled.length < additions.length) files['pyproject.toml'] = PYTHON_SETTINGS;
  const build = compiled.length > 0 ? 'cmake -B build && cmake --build build --parallel' : 'stm generate app.ts';
  return { files, scripts: { build, start: `npm run build && ${start}`, test: `npm run build && ${test}` } };
}

function withAdditions(application: string, additions: readonly Addition[]): string {
  const lines = (write: (addition: Addition) => string): string => additions.map((each) => `${write(each)}\n`).join('');
  const imports = lines(({ name, type }) => `import { ${type} } from './${name}.ts';`);
  const programs = lines(
    ({ name, source, compiledAs }) =>
      `    ${name}: { program: '${compiledAs ? `build/${name}` : `python3 ${source}`}' },`,
  );
  const instances = lines(
    ({ name, type, epoch, budgets }) =>
      `const ${name} = app.add('${name}', ${type}, { client: '${name}', epoch: '${epoch}', budgets: { ${budgets} } });`,
  );
  const connections = lines(({ name, input }) => `app.connect(wave.outputs.out, ${name}.inputs.${input});`);
  return application
    .replace('Three processes', 'Several processes')
    .replace('\nconst app =', `${imports}$&`)
    .replace('\n});\n', `\n  clients: {\n${programs}  },$&`)
    .replace('\napp.connect(', `${instances}$&`)
    .replace('\nexport default', `${connections}$&`);
}

function cmakeListsOf(compiled: readonly Addition[]): string {
  return `cmake_minimum_required(VERSION 3.16)
project(starter ${compiled.map(({ compiledAs }) => compiledAs).join(' ')})
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_subdirectory(node_modules/stm-runtime/sdk/c stm_runtime)
${compiled.map(({ name, source }) => `\nadd_executable(${name} ${source})\nstm_generate(${name} app.ts)\n`).join('')}`;
}
