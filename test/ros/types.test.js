// ROS messages as data types, on the wire, and in every language.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '@foxglove/rosmsg';
import { MessageReader } from '@foxglove/rosmsg2-serialization';
import { Application, defineNode, simulate } from 'stm-runtime/nodes';
import { publish, rosType, subscribe } from 'stm-runtime/ros';
import { signatureOf } from '../../dist/data/data-type.js';
import { blank } from '../../dist/ports/lone-ports.js';
import { ValueCodec } from '../../dist/recording/codec.js';
import { parseSignature } from '../../dist/recording/replay/recorded-type.js';
import { RosSchemas } from '../../dist/recording/ros-schema.js';
import { BadMessage, MessageCodec } from '../../dist/ros/cdr.js';
import { entitiesTypeOf } from '../../dist/ros/dds/graph.js';
import { dataTypeOf } from '../../dist/ros/types/data-types.js';
import { parseDefinition } from '../../dist/ros/types/definitions.js';
import { typeHashOf } from '../../dist/ros/types/hash.js';
import { ROOT, STM, scenario } from '../helpers/processes.js';
import { compiling, programScenario, pythonCommand } from '../helpers/programs.js';
import { long, test } from '../helpers/suites.js';

test('type hashes are those that ROS 2 Jazzy shows', () => {
  for (const [type, start] of [
    [rosType('geometry_msgs/Twist'), '9c45bf16fe0983d80e3cfe750d6835843d265a9a6c46bd2e609fcddde6fb8d2a'],
    [
      rosType('sensor_msgs/msg/LaserScan', { ranges: 9, intensities: 0 }),
      '64c191398013af96509d518dac71d5164f9382553fce5c1f8cca5be7924bd828',
    ],
    [rosType('sensor_msgs/msg/Image', { data: 1 }), 'd31d41a9a4c4bc8eae9be757b0beed306564f7526c88ea6a4588fb9582527d47'],
    [rosType('sensor_msgs/msg/Imu'), '7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b'],
    [
      rosType('sensor_msgs/msg/JointState', { name: 2, position: 2, velocity: 2, effort: 2 }),
      'a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e',
    ],
    [entitiesTypeOf(16), '91a0593bacdcc50ea9bdcf849a938b128412cc1ea821245c663bcd26f83c295e'],
  ])
    assert.equal(typeHashOf(type), `RIHS01_${start}`, type.name);
});

test('the declarations of the common messages are up to date', () => {
  const printed = execFileSync(process.execPath, [join(ROOT, 'sdk/ros/messages.js')], { encoding: 'utf8' });
  assert.equal(readFileSync(join(ROOT, 'src/ros/types/common-messages.ts'), 'utf8'), printed);
});

scenario('a wrong name, bound, file or topic is refused with its place', async (scene) => {
  mkdirSync(scene.path('p/msg'), { recursive: true });
  const own = (text) => () =>
    rosType('p/msg/A', {}, { folder: scene.file('p/msg/A.msg', text).slice(0, -'/p/msg/A.msg'.length) });
  const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
  const ports = {
    a: { type: rosType('std_msgs/Bool') },
    b: { type: rosType('std_msgs/Empty') },
    c: { type: { name: 'C', fields: {} } },
  };
  const { inputs, outputs } = app.add(
    'n',
    defineNode({ name: 'N', inputs: ports, outputs: ports, passes: {}, create: () => ({}) }),
    { client: 'c', epoch: 'main', budgets: {} },
  );
  subscribe(app, 'x', inputs.a);
  for (const [call, message] of [
    [() => rosType('geometry_msgs/msg/Twits'), /did you mean geometry_msgs\/msg\/Twist\?/],
    [() => rosType('Twist'), /no name of a ROS message/],
    [() => rosType('sensor_msgs/msg/LaserScan', { ranges: 9 }), /\{ intensities: 100 \}/],
    [() => rosType('sensor_msgs/msg/Imu', { 'header.frameId': 9 }), /did you mean header\.frame_id\?/],
    [() => rosType('std_msgs/msg/String', { data: 1.5 }), /must be a whole number/],
    [own('int32 a\r\n\r\nint32 b c d\r\n'), /A\.msg:3: /],
    [own('int32 a\nint8 a'), /A\.msg:2: a is there twice/],
    [own('A[<=2] more'), /holds itself/],
    [own('wstring w'), /w is a wstring/],
    [() => subscribe(app, '/x', inputs.b), /another type or qos for \/x/],
    [() => subscribe(app, '/a b', inputs.b), /no name for a topic/],
    [() => subscribe(app, '/y', outputs.b), /needs an input/],
    [() => publish(app, outputs.c, '/y'), /needs a type that rosType\(\) made/],
    [() => publish(app, outputs.a, '/y', { qos: 'fast' }), /one of default, sensor, latched/],
  ])
    assert.throws(call, message);
  const utf16 = Buffer.from('\ufeff# é\r\nbyte A=1\r\nbyte b\r\nstd_msgs/Header h # c\r\n', 'utf16le');
  assert.equal(own(utf16)().ros.text, 'byte A=1\nbyte b\nstd_msgs/Header h\n');
  assert.equal((await simulate(app, { duration: '50ms' })).output('ros.x'), undefined);
});

function randomCase(seed) {
  let state = seed;
  const below = (count) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  const pick = (all) => all[below(all.length)];
  const primitives =
    'bool byte char int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64 string string<=7'.split(' ');
  const texts = [0, 1, 2].map((level) => {
    const kinds = [...primitives, ...Array(6).fill(level < 2 ? `T${level + 1}` : 'builtin_interfaces/Time')];
    return Array.from(
      { length: below(6) },
      (_, i) => `${pick(kinds)}${pick(['', '', '[2]', '[<=3]'])} f${9 - i}\n`,
    ).join('');
  });
  const find = (name) => parseDefinition(name, texts[name.at(-1)] ?? 'int32 sec\nuint32 nanosec', name);
  const randomValue = (field) => {
    if (field.fields)
      return Object.fromEntries(Object.entries(field.fields).map(([key, inner]) => [key, randomValue(inner)]));
    if (field[0] === 'string') return pick(['', 'a', 'é€', 'seven..']);
    if (field[0] === 'list') return Array.from({ length: below(field[2] + 1) }, () => randomValue(field[1]));
    if (Array.isArray(field)) return Array.from({ length: field[1] }, () => randomValue(field[0]));
    return field === 'bool' ? below(2) === 1 : /[iu]64/.test(field) ? BigInt(below(1e9)) << 20n : below(100);
  };
  const type = dataTypeOf('p/msg/T0', {}, find);
  return { type, value: randomValue(type), below };
}

const plain = (value) =>
  typeof value !== 'object'
    ? value
    : Symbol.iterator in value
      ? Array.from(value, plain)
      : Object.fromEntries(
          Object.entries(value).flatMap(([key, inner]) => (key.startsWith('structure') ? [] : [[key, plain(inner)]])),
        );

test("random types round-trip, agree with Foxglove's reader and a recording, and survive damage", () => {
  let [refused, taken] = [0, 0];
  for (let seed = 1; seed <= 300; seed++) {
    const { type, value, below } = randomCase(seed);
    const [codec, data, copy] = [new MessageCodec(type), Object.assign(blank({ type }), value), blank({ type })];
    const bytes = Buffer.from(codec.encode(data));
    codec.decode(bytes, copy);
    assert.deepEqual(plain(copy), value, `seed ${seed}`);
    const reader = new MessageReader(parse(new RosSchemas().of(type).text, { ros2: true }));
    assert.deepEqual(plain(reader.readMessage(bytes)), value, `seed ${seed}`);
    assert.deepEqual(Buffer.from(new ValueCodec(type).encode(data)), bytes, `seed ${seed}`);
    assert.deepEqual(plain(new ValueCodec(parseSignature(signatureOf(type))).decode(bytes)), value, `seed ${seed}`);
    for (let i = 0; i < 30; i++) {
      const damaged = Buffer.from(bytes.subarray(0, i % 3 === 0 ? below(bytes.length) : bytes.length));
      damaged[below(damaged.length)] = [0xff, 0x7f, below(256)][i % 3];
      const before = plain(copy);
      try {
        codec.decode(damaged, copy);
        taken++;
      } catch (error) {
        assert.ok(error instanceof BadMessage, `seed ${seed}: ${error.stack}`);
        assert.deepEqual(plain(copy), before);
        refused++;
      }
    }
  }
  assert.ok(refused > 2000 && taken > 2000, `${refused} refused, ${taken} taken`);
});

test('a message in big-endian CDR is read', () => {
  const type = rosType('std_msgs/msg/Int16MultiArray', { data: 2, 'layout.dim': 1 });
  const data = blank({ type });
  new MessageCodec(type).decode(
    Buffer.from('00000000 00000000 00000005 00000002 0102 fffe'.replaceAll(' ', ''), 'hex'),
    data,
  );
  assert.deepEqual(plain(data), { layout: { dim: [], data_offset: 5 }, data: [258, -2] });
});

long(scenario)(
  "TypeScript knows the fields of common messages, and after stm generate those of one's own",
  async (scene) => {
    for (const folder of ['node_modules', 'msgs/my_robot/msg']) mkdirSync(scene.path(folder), { recursive: true });
    symlinkSync(ROOT, scene.path('node_modules/stm-runtime'));
    symlinkSync(join(ROOT, 'node_modules/@types'), scene.path('node_modules/@types'));
    scene.file('package.json', '{ "type": "module" }');
    scene.file('tsconfig.json', readFileSync(join(ROOT, 'template/tsconfig.json')));
    scene.file('msgs/my_robot/msg/Wheel.msg', 'std_msgs/Header header\nstring[] names\n');
    scene.file(
      'app.ts',
      `import { Application, defineNode } from 'stm-runtime/nodes';
    import { rosType } from 'stm-runtime/ros';
    const outputs = { twist: { type: rosType('geometry_msgs/msg/Twist') }, wheel: { type: rosType('my_robot/msg/Wheel', { names: 2 }, { folder: 'msgs' }) } };
    const app = new Application('A', { hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
    app.add('n', defineNode({ name: 'N', outputs, passes: {}, create: ({ outputs: { twist, wheel } }) => ({ SETUP() {
      twist.data.linear.x = twist.data.angular.w;
      wheel.data.names.push(wheel.data.header.frame_id + wheel.data.nmaes);
    } }) }), { client: 'c', epoch: 'main', budgets: {} });
    export default app;`,
    );
    const wrong = async () => {
      const tsc = scene.start([join(ROOT, 'node_modules/.bin/tsc')]);
      await tsc.ended;
      return tsc.stdout.match(/^\S.*/gm).map((line) => /^app.*Property '(\w+)'/.exec(line)?.[1] ?? line);
    };
    assert.deepEqual(await wrong(), ['w']);
    await scene.stm('generate', 'app.ts').exits(0, /a\.ros\.d\.ts/);
    assert.deepEqual(await wrong(), ['w', 'nmaes']);
  },
);

const PROGRAMS = {
  'n.c': `#include "a.h"
    static void go(a_N *self, const stmInfo_t *info) {
      a_Wheel *out = self->outputs.out.data;
      out->at.sec = (int32_t)(stmTimeOfDayNs(info) / 1000000000);
      out->at.nanosec = (uint32_t)(stmTimeOfDayNs(info) % 1000000000);
      out->names.length = out->on.length = 2;
      STM_SET_STRING(out->names.items[0], "left");
      STM_SET_STRING(out->names.items[1], "right");
      STM_SET_STRING(out->pair[1], "b");
      out->on.items[1] = true;
    }
    int main(void) { static const a_N_Functions all = {.GO = go}; const stmNodeType_t type = a_N_type(&all); return stmRunNodes(&type, 1); }\n`,
  'n.cpp': `#include "a.hpp"
    struct N : a::N { void GO(const stm::Info &info) override {
      a::Wheel &out = outputs.out.data();
      out.at.sec = static_cast<int>(info.timeOfDayNs() / 1000000000);
      out.at.nanosec = static_cast<unsigned>(info.timeOfDayNs() % 1000000000);
      out.names = {"left"};
      out.names.push_back(std::string("right"));
      out.pair[1] = out.names[0] == "left" ? "b" : "c";
      out.on = {false, true};
    } };
    int main() { return stm::run<N>(); }\n`,
  'n.py': `import a
class N(a.N):
    def GO(self, info):
        out = self.outputs.out.data
        out.at.sec, out.at.nanosec = divmod(info.time_of_day_ns(), 10**9)
        out.names = ["left"]
        out.names.append("right")
        out.pair[1] = "b" if out.names == ["left", "right"] else "c"
        out.on = [False, True]
a.run(N)\n`,
};

for (const [source, code] of Object.entries(PROGRAMS)) {
  long(programScenario)(`${source} writes a message with strings, booleans and a stamp that replays`, async (scene) => {
    mkdirSync(scene.path('p/msg'), { recursive: true });
    scene.file(
      'p/msg/Wheel.msg',
      'string<=5[<=3] names\nstring<=2[2] pair\nbool[<=3] on\nbuiltin_interfaces/Time at\n',
    );
    const [path, gen] = [scene.file(source, code), scene.path('gen')];
    const program = source.endsWith('.py') ? pythonCommand(path, gen) : './n';
    const file = scene.script(`import { Application, defineNode } from 'stm-runtime/nodes';
      import { rosType } from 'stm-runtime/ros';
      const app = new Application('A', { clients: { c: { program: ${JSON.stringify(program)} } }, hyperepochs: { main: { period: '10ms', resources: ['CPU0'] } } });
      app.add('n', defineNode({ name: 'N', outputs: { out: { type: rosType('p/Wheel') } }, passes: { GO: {} } }), { client: 'c', epoch: 'main', budgets: { GO: '1ms' } });
      export default app;`);
    await scene.stm('generate', file).exits();
    if (program === './n') await scene.start(compiling(path, gen, 'n')).exits();
    await scene.stm('run', file, '-e', 5, '--record', 'r.mcap').exits();
    const { value } = JSON.parse((await scene.stm('echo', 'r.mcap', 'n', '-n', 1, '-f', 'json').exits()).stdout);
    assert.equal(
      JSON.stringify({ ...value, at: undefined }),
      '{"names":["left","right"],"pair":["","b"],"on":[false,true]}',
    );
    assert.ok(Math.abs(value.at.sec - Date.now() / 1000) < 30);
    await scene.stm('replay', file, 'r.mcap', '--only', 'n').exits(0, /5 values compared, and none differs/);
  });
}

scenario('without Cyclone DDS a run is refused with what to install, and a simulation works', async (scene) => {
  const run = (...flags) =>
    scene.start([process.execPath, STM, 'run', join(ROOT, 'clients/ros-rover.js'), '-e', 3, ...flags], {
      env: { CYCLONEDDS_HOME: scene.folder },
    });
  await run().exits(2, /apt install cyclonedds-dev/);
  await run('--sim').exits();
});
