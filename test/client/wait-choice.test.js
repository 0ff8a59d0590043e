import assert from 'node:assert/strict';
import { chooseWait, Outlook } from '../../dist/client/loop/wait-choice.js';
import { test } from '../helpers/suites.js';

const [US, MS] = [1e3, 1e6];
const release = (ns) => ({ untilDueNs: ns, untilNeededNs: ns });
const fence = (ns = 1e9) => ({ ...release(ns), isMidFrame: true });
const [promise, garbage, loop] = [{ awaitsPromise: true }, { collectNs: 200 * US }, { loopIsDue: true }];

// The rows of "Waiting" in docs/internals/architecture.md, each followed by its edges.
for (const [next, outlook, expected] of [
  ['a release within the spin margin', release(50 * US), 'spin'],
  ['a fence that is likely to come within the margin', fence(10 * US), 'spin'],
  ['a release just outside the margin', release(51 * US), 'sleep'],
  ['a near release, with spinning off', { ...release(1), marginNs: 0 }, 'sleep'],

  ['a promise', { ...fence(), ...promise }, 'parkForPromise'],
  ['a promise, with a release too near to come back for', { ...fence(150 * US), ...promise }, 'spin'],
  ['the same, with spinning off', { ...fence(50 * US), ...promise, marginNs: 0 }, 'parkForPromise'],

  ['a release with slack for a collection that is due', { ...release(10 * MS), ...garbage }, 'collect'],
  ['a release too near for it', { ...release(240 * US), ...garbage }, 'sleep'],
  ['a fence, while a collection is due', { ...fence(), ...garbage }, 'sleep'],

  ['a release more than 3 ms off', release(3.1 * MS), 'park'],
  ['a release that far off, on a crowded core', { ...release(3.1 * MS), parkNs: 5 * MS }, 'sleep'],

  ['a release more than 0.3 ms off, with the event loop due', { ...release(MS), ...loop }, 'offerTurn'],
  ['a fence, with the event loop due', { ...fence(), ...loop }, 'offerTurn'],
  ['a frame that is overdue, with the event loop due', { untilDueNs: 1e9, untilNeededNs: -MS, ...loop }, 'offerTurn'],
  ['a release too near for a turn', { ...release(350 * US), ...loop }, 'sleep'],
  ['a near frame that another client opens', { untilDueNs: 1e9, untilNeededNs: 200 * US, ...loop }, 'sleep'],

  ['a release 1 ms off', release(MS), 'sleep'],
  ['a fence', fence(), 'sleep'],
]) {
  test(`${next}: ${expected}`, () => {
    const given = Object.freeze(Object.assign(new Outlook(), { marginNs: 50 * US, parkNs: 3 * MS }, outlook));
    assert.equal(chooseWait(given), expected);
  });
}
