// Prints sdk/c/src/protocol/contract.h from the TypeScript that defines its values. `npm run contract` saves it.
import { FULL_TRACE_NAP_NS, YIELD_NS } from '../dist/client/loop/executor.js';
import { APPROACH_NEED, APPROACH_NS, MARGIN, SHORT_PERIOD_NS } from '../dist/client/loop/margin.js';
import { LAST_STALL_NS } from '../dist/client/stalls/stall-timer.js';
import * as fifo from '../dist/fifo/storage.js';
import { FULL_LOG_NAP_NS, MASTER_GRACE_MS } from '../dist/instances/run-instances.js';
import * as config from '../dist/ipc/config.js';
import * as endpoint from '../dist/ipc/endpoint.js';
import * as queues from '../dist/ipc/queues.js';
import * as nvs from '../dist/nvs/layout.js';
import { DAY_STEP_US, Instant, TICK_NS } from '../dist/os/clock.js';
import { MAX_CORES } from '../dist/os/cores.js';
import { GRANT_MEMLOCK } from '../dist/os/memlock.js';
import { MOST_TOUCHED_BYTES, SHM_FOLDER } from '../dist/os/memory.js';
import { MARK, MARK_BYTES, MARK_STATE } from '../dist/ports/chain-meter.js';
import * as frameLog from '../dist/ports/frame-log.js';
import { BANK, LATCH, TABLE } from '../dist/ports/parameter-table.js';
import { CONNECTION, INSTANT_WORDS, OUTPUT, STAMP } from '../dist/ports/shared-ports.js';
import { VIEW_ENTRY, VIEW_RING } from '../dist/ports/view-ring.js';
import * as advice from '../dist/protocol/advice.js';
import { PROTOCOL } from '../dist/protocol/control.js';
import { ABSENT, FLAT_TYPE, NO_PEER, RECORDS } from '../dist/protocol/flat/messages.js';
import { GIVES, NODE_RECORDS } from '../dist/protocol/flat/nodes.js';
import * as layout from '../dist/protocol/layout.js';
import { OP } from '../dist/protocol/plan.js';
import * as stepping from '../dist/protocol/stepping.js';
import { STEADY_NS } from '../dist/runtime/interpreter.js';
import { CELL_HEAD_BYTES } from '../dist/schedule/application/live-plan.js';
import { ANY_CORE } from '../dist/schedule/model.js';
import { EVENT, EVENT_WORDS, FLAG, KIND, NONE } from '../dist/trace/events.js';

const SECTIONS = {
  'The control socket': { PROTOCOL, FLAT_TYPE, ABSENT, NO_PEER, OP, ANY_CORE },
  'Shared memory': { ...layout, NEVER_SEC: new Instant().setNever().sec, TICK_NS, SHM_FOLDER },
  'NVS rings': nvs,
  'The trace': {
    FIFO: fifo.HEADER,
    FIFO_HEADER_BYTES: fifo.HEADER_BYTES,
    EVENT,
    EVENT_WORDS,
    EVENT_FLAG: FLAG,
    KIND,
    NONE,
  },
  Waiting: {
    MARGIN,
    APPROACH_NS,
    APPROACH_NEED,
    SHORT_PERIOD_NS,
    STEADY_NS,
    YIELD_NS,
    FULL_TRACE_NAP_NS,
    LAST_STALL_NS,
    MAX_CORES,
    MOST_TOUCHED_BYTES,
  },
  Ports: { OUTPUT, STAMP, INSTANT_WORDS, CONNECTION, GIVES, MARK, MARK_BYTES, MARK_STATE },
  'The live memory': { VIEW_RING, VIEW_ENTRY, TABLE, BANK, LATCH, CELL_HEAD_BYTES },
  'The frame log': {
    LOG: { ...frameLog.LIMITS, RECORD: frameLog.RECORD },
    LOG_HEADER_BYTES: frameLog.LOG_HEADER_BYTES,
    LOGGED: frameLog.LOGGED,
    FULL_LOG_NAP_NS,
  },
  Programs: { ...stepping, MASTER_GRACE_MS, DAY_STEP_US },
  Endpoints: { IPC: { ...config, ...queues, EVENT: endpoint.EVENT } },
  Advice: { ...advice, GRANT_MEMLOCK },
};

/** @param {string} name @param {unknown} value @returns {string[]} */
function definitions(name, value) {
  if (typeof value === 'number') return [`#define ${name} ${value < 0 ? `(${value})` : value}`];
  if (typeof value === 'string') return [`#define ${name} ${JSON.stringify(value)}`];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    definitions(`${name}${name && '_'}${key.replace(/(?<=[a-z])[A-Z]/g, '_$&').toUpperCase()}`, inner),
  );
}

const lines = [
  '// Written by `npm run contract` from the TypeScript, where each name is explained. Do not edit.',
  '// clang-format off',
  '#pragma once',
  '',
  '#include <stdint.h>',
  ...Object.entries(SECTIONS).flatMap(([title, values]) => ['', `// ${title}`, ...definitions('', values)]),
  '',
  '// The records of the flat form',
  ...Object.entries({ ...RECORDS, ...NODE_RECORDS }).map(
    ([name, fields]) =>
      `typedef struct { int64_t ${fields.join(', ')}; } Flat${name[0].toUpperCase()}${name.slice(1)};`,
  ),
];
console.log(lines.join('\n'));
