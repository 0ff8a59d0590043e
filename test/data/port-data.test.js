import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { copyData, dataType, defineNode, NodeFactory } from 'stm-runtime/nodes';
import { test } from '../helpers/suites.js';

const Point = dataType('Point', { x: 'f32', id: 'u8' });
const All = dataType('All', {
  big: 'i64',
  huge: 'u64',
  ok: 'bool',
  name: ['string', 6],
  origin: Point,
  corners: [Point, 2],
  levels: ['i16', 2],
  points: ['list', Point, 3],
  stamps: ['list', 'u64', 2],
  value: 'f64',
});
const PLAIN = {
  big: -(2n ** 63n),
  huge: 2n ** 64n - 1n,
  ok: true,
  name: 'größ',
  origin: { x: 0.5, id: 1 },
  corners: [
    { x: 1, id: 2 },
    { x: 2, id: 3 },
  ],
  levels: Int16Array.of(-1, 7),
  points: [{ x: 3, id: 4 }],
  stamps: [5n, 6n],
  value: 0.1,
};

const make = (type = All) =>
  new NodeFactory().create(defineNode({ name: 'N', outputs: { out: { type } }, passes: {}, create: () => ({}) }))
    .outputs.out.data;

test('port data prints, serialises and spreads like a plain object', () => {
  const data = Object.assign(make(), PLAIN);
  assert.deepEqual({ ...data, points: data.points.items, stamps: [...data.stamps] }, PLAIN);
  assert.deepEqual(data.origin, { x: 0.5, id: 1 });
  assert.equal(inspect(data), inspect(PLAIN));
  const json = { ...PLAIN, big: String(PLAIN.big), huge: String(PLAIN.huge), levels: [-1, 7], stamps: ['5', '6'] };
  assert.equal(JSON.stringify(data), JSON.stringify(json));
});

test('two values are equal exactly if every field is, and each way of copying makes them so', () => {
  const changes = [
    ...Object.entries({ big: 1n, huge: 1n, ok: false, name: 'grö', value: 2, stamps: [5n], points: [] }).map(
      ([key, value]) =>
        (data) =>
          Object.assign(data, { [key]: value }),
    ),
    (data) => data.origin.id++,
    (data) => data.corners[1].x++,
    (data) => data.levels[1]++,
    (data) => data.points.storage[0].x++,
  ];
  const [source, target] = [Object.assign(make(), PLAIN), make()];
  for (const copy of [copyData, Object.assign]) {
    for (const change of changes) {
      copy(target, source);
      target.points.storage[2].x = 99;
      assert.deepEqual(target, source);
      change(target);
      assert.notDeepEqual(target, source, String(change));
    }
  }
});

test('what does not fit is refused, and leaves the value as it was', () => {
  const data = Object.assign(make(), PLAIN);
  for (const [action, message] of [
    [() => Object.assign(data, { name: 'größe' }), /field name of All holds 6 bytes of UTF-8, and was given 7/],
    [() => Object.assign(data, { levels: [1] }), /field levels of All has 2 elements, and was given 1/],
    [() => data.stamps.push(7n), /field stamps of All holds up to 2 elements, not 3/],
    [() => Object.assign(data, { vaule: 1 }), /vaule/],
    [() => copyData(data, make(Point)), /its own data type/],
    [() => dataType('Bad', { text: 'string' }), /field text of data type Bad/],
    [() => dataType('Bad', { list: ['list', 'f32'] }), /field list of data type Bad/],
  ])
    assert.throws(action, message);
  assert.deepEqual(data, Object.assign(make(), PLAIN));
});
