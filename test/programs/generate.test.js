// stm generate, and what the generated code is like to use.
import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { cScenario } from '../helpers/languages.js';
import { needs, ROOT, scenario } from '../helpers/processes.js';
import { compiling, lacksPrograms, pythonCommand } from '../helpers/programs.js';
import { long } from '../helpers/suites.js';

/** `eye` is the program's. `camera` feeds it, and `screen` prints what it sends. */
function rover(scene, program = 'true', name = 'Rover') {
  return scene.script(
    `import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    const Point = dataType('Point', { x: 'f64', y: 'f32' });
    const Scan = dataType('Scan', { ranges: ['f32', 6], hits: ['list', 'i64', 4], path: ['list', Point, 3], corners: [Point, 2], label: ['string', 4], level: 'u8' });
    const app = new Application(${JSON.stringify(name)}, { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } }, clients: { eye: { program: ${JSON.stringify(program)} } } });
    const add = (name, client, type, parameters) => app.add(name, defineNode({ name, passes: { LOOK: {} }, ...type }), { client, epoch: 'main', budgets: { LOOK: '1ms' }, parameters });
    const camera = add('Camera', 'ts', { outputs: { scan: { type: Scan } }, create: ({ outputs: { scan } }) => ({ LOOK() { scan.data.ranges = [1, 2, 3, 4, 5, 6]; scan.data.hits = [7n, 8n]; } }) });
    const eye = add('Eye', 'eye', { inputs: { scan: { type: Scan } }, outputs: { seen: { type: Scan } }, parameters: { kp: parameter.json('number') } }, { kp: 2 });
    const screen = add('Screen', 'ts', { inputs: { scan: { type: Scan } }, create: ({ inputs }) => ({ LOOK: () => console.log('seen', JSON.stringify(inputs.scan.data)) }) });
    app.connect(camera.outputs.scan, eye.inputs.scan);
    app.connect(eye.outputs.seen, screen.inputs.scan);
    export default app;`,
    'app.mjs',
  );
}

scenario(
  'stm generate writes three files, leaves alone those that are the same, and overwrites no other',
  async (scene) => {
    rover(scene);
    await scene.stm('generate', 'app.mjs').exits(0, /^gen\/rover\.h\ngen\/rover\.hpp\ngen\/rover\.py\n$/);
    const written = statSync(scene.path('gen/rover.h')).mtimeMs;
    await scene.stm('generate', 'app.mjs', '-o', 'gen').exits();
    assert.equal(statSync(scene.path('gen/rover.h')).mtimeMs, written);
    assert.ok(!scene.read('gen/rover.h').includes('Camera'));

    mkdirSync(scene.path('own'));
    scene.file('own/rover.py', 'print("mine")\n');
    await scene
      .stm('generate', 'app.mjs', '-o', 'own')
      .exits(2, /own\/rover\.py: was not generated, and would be overwritten/);
    assert.deepEqual(readdirSync(scene.path('own')), ['rover.py']);
    await scene.stm('generate', 'own/rover.py').exits(2, /an application is needed here/);
  },
);

long(cScenario)(
  'any names give code that compiles, and that mypy accepts',
  { skip: lacksPrograms || needs.tool('mypy') },
  async (scene) => {
    const file = scene.script(`import { Application, dataType, defineNode, parameter } from 'stm-runtime/nodes';
    const words = ['class', 'class_', 'new', 'from', 'None', 'self', 'name', 'inputs', 'Inputs', 'run', 'Info', 'float', 'list', 'tuple', 'int', 'str',
      'errno', 'NULL', 'linux', 'uint8_t', 'std', 'stm', 'Node', 'Input', 'create', 'state', 'then', 'a-b', 'a_b', 'größe', '_x', '__init__', '_stm_type', 'stmDescribe', 'Pose'];
    const texts = [...words, '', '1st', 'a b', '"\\\\*/ ??/\\n', '😀', 'µ', 'μ'];
    const each = (keys, make) => Object.fromEntries(keys.map((key, i) => [key, make(key, i)]));
    const Empty = dataType('Empty', {});
    const Pose = dataType('Pose', { x: 'f64', Pose: 'u8', nothing: Empty, some: ['list', Empty, 2] });
    const types = [Empty, Pose, dataType('Pose', { Pose, other: [Pose, 2] }), ...texts.map((name) => dataType(name, each(texts, (_, i) => ['u8', Pose, 'f32', ['string', 3], 'bool'][i % 5])))];
    const app = new Application('Time */ """\\n', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    for (const [k, name] of ['Pose', 'class', 'Info', 'run', 'Inputs', 'Node', 'name', 'Pose_type', '"a b"'].entries()) {
      const ports = each(words, (_, i) => ({ type: types[(i + 5 * k) % types.length], count: i % 3 ? undefined : 2 }));
      const parameters = each(texts, (_, i) => parameter.json(['number', 'integer', 'boolean', 'string', 'number[]', 'string[]'][i % 6]));
      app.add('n' + k, defineNode({ name, inputs: ports, outputs: ports, parameters, passes: each(words, () => ({})) }), { client: 'c', epoch: 'main', budgets: {} });
    }
    app.add('bare', defineNode({ name: 'Bare', passes: {} }), { client: 'c', epoch: 'main', budgets: {} });
    export default app;`);
    const { stdout } = await scene.stm('generate', file, '-o', '.').exits();
    const [header, cppHeader, module] = stdout.trim().split('\n');
    scene.file(
      'main.c',
      `#include <errno.h>\n#include <stdio.h>\n#include "${header}"\nint main(void) { return 0; }\n`,
    );
    scene.file('main.cpp', `#include <cmath>\n#include "${header}"\n#include "${cppHeader}"\nint main() {}\n`);
    for (const source of ['main.c', 'main.cpp'])
      await scene.start([...compiling(source, '.', 'main'), '-Wno-shadow']).exits();
    await scene.start(['python3', '-B', module]).exits();
    await scene
      .start(['mypy', '--strict', '--cache-dir', '/dev/null', module], { env: { MYPYPATH: join(ROOT, 'sdk/python') } })
      .exits();
  },
);

long(scenario)('mypy finds a wrong field, port, parameter or type', { skip: needs.tool('mypy') }, async (scene) => {
  await scene.stm('generate', rover(scene)).exits();
  const wrong = [
    'self.outputs.seen.data.levle = 1',
    'print(self.inputs.scan.data.corners[0].z)',
    'print(self.inputs.scna)',
    'print(self.parameters.kd)',
    'self.outputs.seen.data.level = 1.5',
    'self.outputs.seen.data.label = 1',
    'self.outputs.seen.data.path.append(1.5)',
    'self.outputs.sene = 1',
    'rover.Point(z=1)',
  ];
  const right = [
    'self.outputs.seen.data.ranges[0] = self.parameters.kp * sum(self.inputs.scan.data.ranges)',
    'self.outputs.seen.data.path = [rover.Point(x=1.5), self.inputs.scan.data.corners[1]]',
    'self.outputs.seen.data = self.inputs.scan.data',
  ];
  const body = [...wrong, ...right].map((line) => `        ${line}\n`).join('');
  scene.file(
    'eye.py',
    `import rover\nclass Eye(rover.Eye):\n    def LOOK(self, info: rover.Info) -> None:\n${body}rover.run(Eye)\n`,
  );
  const env = { MYPYPATH: `gen:${join(ROOT, 'sdk/python')}` };
  const { stdout } = await scene.start(['mypy', '--strict', '--cache-dir', '/dev/null', 'eye.py'], { env }).exits(1);
  assert.deepEqual(
    Array.from(stdout.matchAll(/^(\S+):(\d+): error/gm), ([, file, line]) => `${file} ${line}`),
    wrong.map((_, i) => `eye.py ${i + 4}`),
  );
});

long(scenario)(
  'Python: values are views that numpy shares, and a wrong use raises',
  { skip: lacksPrograms || needs.numpy() },
  async (scene) => {
    await scene.stm('generate', rover(scene, pythonCommand('eye.py', 'gen'))).exits();
    scene.file(
      'eye.py',
      `import copy, pickle, numpy, rover
def fails(kind, text, statement, **names):
    try:
        exec(statement, names)
    except kind as error:
        assert text in str(error), error
    else:
        raise AssertionError(statement)
class Eye(rover.Eye):
    def LOOK(self, info):
        scan, seen = self.inputs.scan.data, self.outputs.seen.data
        ranges, hits = numpy.asarray(scan.ranges), numpy.asarray(scan.hits)
        assert (ranges.dtype, hits.dtype, hits.tolist()) == (numpy.float32, numpy.int64, [7, 8])
        assert not (ranges.flags.owndata or ranges.flags.writeable or hits.flags.owndata or hits.flags.writeable)
        for statement in ("scan.level = 1", "scan.label = ''", "scan.hits.clear()", "scan.corners[0].x = 1", "scan.ranges = []"):
            fails(TypeError, "is of an input", statement, scan=scan)
        fails(AttributeError, "levle", "seen.levle = 1", seen=seen)
        fails(AttributeError, "seen cannot be set", "outputs.seen = 1", outputs=self.outputs)
        fails(ValueError, "field level of Scan cannot hold 256", "seen.level = 256", seen=seen)
        fails(ValueError, "holds 4 bytes of UTF-8, and was given 5", "seen.label = 'abcé'", seen=seen)
        fails(ValueError, "has 6 elements, and was given 2", "seen.ranges = [1, 2]", seen=seen)
        fails(ValueError, "holds up to 4 elements, not 5", "seen.hits = range(5)", seen=seen)
        fails(TypeError, "a Point is needed, not Scan", "seen.corners[0] = seen", seen=seen)
        fails(IndexError, "", "scan.hits[2]", scan=scan)
        own = copy.copy(scan)
        assert own == scan == pickle.loads(pickle.dumps(scan)) == copy.deepcopy(scan)
        own.level = 9
        assert own != scan and repr(rover.Point(x=1)) == "Point(x=1.0, y=0.0)"
        self.outputs.seen.data = own
        seen.ranges = numpy.arange(6, dtype=float).reshape(3, 2).T
        numpy.asarray(seen.ranges)[5] = self.parameters.kp * ranges.mean()
        seen.hits = scan.hits
        seen.hits.extend(hits[::-1] * 2)
        numpy.asarray(seen.hits)[0] = -1
        seen.path = [rover.Point(x=0.5, y=2)]
        seen.path.append(seen.path[-1])
        seen.corners[1].y = 3
        seen.label = "abé"
rover.run(Eye)
`,
    );
    const { stdout } = await scene.stm('run', 'app.mjs', '-e', 1).exits();
    const point = { x: 0.5, y: 2 };
    assert.deepEqual(JSON.parse(/^seen (.*)/m.exec(stdout)[1]), {
      ranges: [0, 2, 4, 1, 3, 7],
      hits: ['-1', '8', '16', '14'],
      path: [point, point],
      corners: [
        { x: 0, y: 0 },
        { x: 0, y: 3 },
      ],
      label: 'abé',
      level: 9,
    });
  },
);

long(scenario)('the frames of a C++ node allocate nothing, recorded or not', { skip: lacksPrograms }, async (scene) => {
  await scene.stm('generate', rover(scene, './eye')).exits();
  scene.file(
    'eye.cpp',
    `#include <cstdio>
    #include "rover.hpp"
    extern "C" long allocations;
    struct Eye : rover::Eye {
      long first = 0, last = 0;
      Eye() { onStall(std::chrono::seconds(1), [] {}); }
      ~Eye() { std::printf("allocations: %ld of %ld\\n", last - first, last); }
      void LOOK(const stm::Info &info) {
        outputs.seen.data() = inputs.scan.data();
        outputs.seen.data().label = info.sinceReleaseNs() > 0 ? "late" : "soon";
        outputs.seen.data().hits = {1, 2, 3};
        (info.epochIterations == 0 ? first : last) = allocations;
      }
    };
    int main() { return stm::run<Eye>(); }`,
  );
  await scene.start(['cc', '-c', join(ROOT, 'test/c/allocations.c')]).exits();
  await scene.start([...compiling('eye.cpp', 'gen', 'eye'), 'allocations.o']).exits();
  for (const flags of [[], ['--record', 'run.mcap']])
    await scene.stm('run', 'app.mjs', '-e', 50, ...flags).exits(0, /"hits":\["1","2","3"\].*allocations: 0 of [1-9]/s);
});
