// The steps of a chain's worst frame, whatever the order of their events.
import assert from 'node:assert/strict';
import { WorstChains } from '../../dist/analysis/worst-chains.js';
import { Instant } from '../../dist/os/clock.js';
import { EventBuilder, EventView, KIND } from '../../dist/trace/events.js';
import { test } from '../helpers/suites.js';

const NAMES = ['sensor', 'filter', 'motor'];
const SECOND = 1e9;

/** The event of one step in frame 7, of a value from the release at `originNs`. */
function step(name, originNs, tookNs) {
  const [start, end] = [originNs, originNs + tookNs].map((ns) => new Instant().add(ns));
  const { words } = new EventBuilder().begin(KIND.chain, NAMES.indexOf(name), 7, start, end, 7);
  return Object.assign(new EventView(new Instant()), { words });
}

function stepsFound(before, after) {
  const chains = new WorstChains({ chains: [{ name: 'drive', steps: NAMES.map((name) => ({ name })) }] });
  for (const event of [...before, step('motor', 5 * SECOND, 900_000)]) chains.add(event);
  chains.consider({ step: 2, frame: 7, latencyNs: 900_000 });
  for (const event of after) chains.add(event);
  return chains.finish()[0].steps.map(({ name }) => name);
}

test("a chain's worst frame has the steps that a merged trace gives late, or on a clock that is a little off", () => {
  const [sensor, filter] = [step('sensor', 5 * SECOND - 20_000, 3000), step('filter', 5 * SECOND, 400_000)];
  assert.deepEqual(stepsFound([sensor, filter], []), NAMES);
  assert.deepEqual(stepsFound([filter], [sensor]), NAMES);
  assert.deepEqual(stepsFound([], [sensor, filter]), NAMES);
});

test("a chain's worst frame takes no step from another start of the schedule", () => {
  assert.deepEqual(stepsFound([step('filter', SECOND, 400_000)], []), ['motor']);
  assert.deepEqual(stepsFound([], [step('filter', 9 * SECOND, 400_000)]), ['motor']);
});
