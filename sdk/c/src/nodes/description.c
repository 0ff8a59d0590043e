#include "nodes/description.h"

#include <stdlib.h>

#define MOST_DEPTH (INT32_MAX / 4)

typedef struct {
  Cursor cursor;
  const Region *memory, *liveMemory;
} Reader;

/// Every block that was allocated, so that none counts as leaked.
typedef struct Block {
  struct Block *next;
  max_align_t content[];
} Block;

static Block *blocks;

void *lastingMemory(size_t bytes) {
  Block *block = calloc(1, sizeof *block + bytes + 1);
  if (!block) return NULL;
  block->next = blocks;
  blocks = block;
  return block->content;
}

static stmErrorCode_t malformed(const char *what) {
  return fail(STM_ERROR_CONNECTION, "the description of the nodes is malformed, at %s (compile the application again)",
              what);
}

#define REQUIRE(condition)                                                                                             \
  if (!(condition)) return malformed(#condition)
#define TAKE(record) REQUIRE(takeRecord(&reader->cursor, &(record), sizeof(record)))
#define TAKE_TEXT(target)                                                                                              \
  (target) = takeText(&reader->cursor);                                                                                \
  REQUIRE(target)
#define ALLOCATE(pointer, bytes)                                                                                       \
  (pointer) = lastingMemory(bytes);                                                                                    \
  if (!(pointer)) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for the nodes")

/// Each of the things that are counted takes at least one field.
static bool isCount(const Reader *reader, int64_t count) {
  return count >= 0 && (uint64_t)count <= reader->cursor.left / sizeof(int64_t);
}

/// NULL unless `count` things of `each` bytes lie inside the memory, from `at` things of `unit` bytes on.
static void *placeOf(const Region *memory, int64_t at, int64_t unit, int64_t count, int64_t each) {
  const int64_t size = (int64_t)memory->bytes;
  if (at < 0 || at > size / unit || at * unit % 4 != 0 || count < 0 || each < 0) return NULL;
  if (!memory->address || (each > 0 && count > (size - at * unit) / each)) return NULL;
  void *place = (char *)memory->address + at * unit;
  touchPages(place, (size_t)(count * each));
  return place;
}

static Word *wordsAt(const Reader *reader, int64_t at, int64_t count) {
  return placeOf(reader->memory, at, 4, count, 4);
}

static stmErrorCode_t readConnection(Reader *reader, Connection *connection) {
  FlatConnection flat;
  TAKE(flat);
  REQUIRE(flat.depth >= 0 && flat.depth <= MOST_DEPTH && flat.maxAgeNs >= 0);
  *connection = (Connection){
      .block = wordsAt(reader, flat.at, CONNECTION_ENTRIES + flat.depth),
      .losses = wordsAt(reader, flat.lossesAt, 1),
      .gives = (int32_t)flat.gives,
      .depth = (int32_t)flat.depth,
      .repeats = flat.repeats != 0,
      .stale = flat.hasLimit ? wordsAt(reader, flat.staleAt, 1) : NULL,
      .maxAgeNs = flat.maxAgeNs,
  };
  REQUIRE(connection->block && connection->losses && (connection->stale || !flat.hasLimit));
  return STM_SUCCESS;
}

static stmErrorCode_t readPool(const Reader *reader, const FlatPort *flat, Pool *pool) {
  REQUIRE(flat->slots > 0 && flat->slots <= MOST_DEPTH && flat->slotBytes >= flat->bytes);
  const Region *memory = flat->isPoolLive ? reader->liveMemory : reader->memory;
  *pool = (Pool){
      .block = placeOf(memory, flat->at, 4, OUTPUT_STAMPS + (flat->slots + 1) * STAMP_WORDS, 4),
      .slots = (int32_t)flat->slots,
      .values = placeOf(memory, flat->dataAt, 1, flat->slots, flat->slotBytes),
      .slotBytes = (size_t)flat->slotBytes,
      .times = placeOf(memory, flat->timesAt, 1, (flat->slots + 1) * INSTANT_WORDS, 4),
  };
  REQUIRE(pool->block && pool->values && pool->times);
  return STM_SUCCESS;
}

static stmErrorCode_t readRing(const Reader *reader, const FlatPort *flat, ViewRing *ring) {
  REQUIRE(flat->ringEntries > 0 && flat->ringEntries <= MOST_DEPTH && flat->entryBytes <= MOST_DEPTH);
  REQUIRE(flat->entryBytes % 4 == 0 && flat->entryBytes / 4 - VIEW_ENTRY_VALUE >= (flat->bytes + 3) / 4);
  const int64_t words = VIEW_RING_ENTRIES + flat->ringEntries * (flat->entryBytes / 4);
  *ring = (ViewRing){placeOf(reader->liveMemory, flat->ringAt, 1, words, 4), (uint32_t)flat->ringEntries,
                     (size_t)flat->entryBytes / 4};
  REQUIRE(ring->words);
  return STM_SUCCESS;
}

static stmErrorCode_t readPort(Reader *reader, Port *port, bool isInput) {
  FlatPort flat;
  TAKE(flat);
  TAKE_TEXT(port->declared);
  REQUIRE(flat.bytes >= 0 && isCount(reader, flat.connections) && (!isInput || flat.connections == (flat.slots != 0)));
  port->bytes = (size_t)flat.bytes;
  port->isRecorded = flat.isRecorded != 0;
  port->connectionCount = (int)flat.connections;
  if (flat.slots != 0) TRY(readPool(reader, &flat, &port->pool));
  if (flat.ringEntries != 0) TRY(readRing(reader, &flat, &port->ring));
  ALLOCATE(port->blank, port->bytes);
  ALLOCATE(port->inUse, (size_t)port->pool.slots + 1);
  ALLOCATE(port->connections, (size_t)flat.connections * sizeof(Connection));
  for (int i = 0; i < port->connectionCount; i++) TRY(readConnection(reader, &port->connections[i]));
  return STM_SUCCESS;
}

static stmErrorCode_t readPorts(Reader *reader, Node *node, Port **ports, int count) {
  ALLOCATE(*ports, (size_t)count * sizeof(Port));
  for (int i = 0; i < count; i++) {
    (*ports)[i].node = node;
    TRY(readPort(reader, &(*ports)[i], ports == &node->inputs));
  }
  return STM_SUCCESS;
}

/// Moves the value that it begins with into a cell.
static stmErrorCode_t makeLive(const FlatParameter *flat, const Table *table, Parameter *parameter) {
  const size_t length = flat->isText ? strlen(parameter->texts[0]) : parameter->length;
  const size_t bytes = flat->isText ? length + 1 : length * sizeof(double);
  REQUIRE(flat->cellBytes > CELL_HEAD_BYTES && flat->cellBytes <= MOST_DEPTH && flat->cellAt >= 0);
  REQUIRE(CELL_HEAD_BYTES + bytes <= (size_t)flat->cellBytes);
  REQUIRE(!table->words || (uint64_t)flat->cellAt + (uint64_t)flat->cellBytes <= 4 * table->bankWords);
  parameter->cellBytes = (size_t)flat->cellBytes;
  parameter->cellAt = (size_t)flat->cellAt;
  ALLOCATE(parameter->cell, parameter->cellBytes);
  parameter->cell[0] = (double)length;
  if (flat->isText) parameter->texts[0] = memcpy(parameter->cell + 1, parameter->texts[0], bytes);
  else parameter->numbers = memcpy(parameter->cell + 1, parameter->numbers, bytes);
  return STM_SUCCESS;
}

static stmErrorCode_t readTable(const Reader *reader, const FlatNode *flat, Table *table) {
  REQUIRE(flat->bankBytes > BANK_CELLS * 4L && flat->bankBytes <= MOST_DEPTH && flat->frames > 0);
  const int64_t words = TABLE_BANKS + TABLE_BANK_COUNT * (flat->bankBytes / 4);
  *table = (Table){.words = placeOf(reader->liveMemory, flat->tableAt, 1, words, 4),
                   .bankWords = (size_t)flat->bankBytes / 4,
                   .frames = (uint64_t)flat->frames};
  REQUIRE(table->words);
  return STM_SUCCESS;
}

/// Both lists have a first item, so that asking for the wrong kind is safe.
static stmErrorCode_t readParameter(Reader *reader, const Table *table, Parameter *parameter) {
  FlatParameter flat;
  TAKE(flat);
  TAKE_TEXT(parameter->name);
  REQUIRE(isCount(reader, flat.values));
  parameter->length = (size_t)flat.values;
  ALLOCATE(parameter->numbers, (parameter->length + 1) * sizeof(double));
  ALLOCATE(parameter->texts, (parameter->length + 1) * sizeof(char *));
  for (size_t i = 0; i <= parameter->length; i++) parameter->texts[i] = "";
  for (size_t i = 0; i < parameter->length; i++) {
    if (flat.isText) parameter->texts[i] = takeText(&reader->cursor);
    REQUIRE(flat.isText ? parameter->texts[i] != NULL : takeRecord(&reader->cursor, &parameter->numbers[i], 8));
  }
  parameter->isText = flat.isText != 0;
  return flat.cellBytes == 0 ? STM_SUCCESS : makeLive(&flat, table, parameter);
}

static stmErrorCode_t readPass(Reader *reader, Node *node, Pass *pass) {
  FlatPass flat;
  TAKE(flat);
  TAKE_TEXT(pass->name);
  pass->isSubmitted = flat.isSubmitted != 0;
  pass->info = (stmInfo_t){.hyperepoch = node->hyperepoch, .node = node};
  return STM_SUCCESS;
}

static stmErrorCode_t readMark(Reader *reader, const Port *ports, int count, MarkedPort *marked) {
  FlatMark flat;
  TAKE(flat);
  REQUIRE(flat.port >= 0 && flat.port < count && flat.markAt >= 0 && flat.markAt % 4 == 0);
  const Port *port = &ports[flat.port];
  REQUIRE(port->pool.block && (uint64_t)flat.markAt + MARK_BYTES <= port->pool.slotBytes);
  *marked = (MarkedPort){port, (size_t)flat.markAt};
  return STM_SUCCESS;
}

static stmErrorCode_t readChainStep(Reader *reader, const Node *node, ChainStep *step) {
  FlatChainStep flat;
  TAKE(flat);
  REQUIRE(isCount(reader, flat.inputs) && isCount(reader, flat.outputs));
  *step = (ChainStep){.index = (int32_t)flat.index, .inputCount = (int)flat.inputs, .outputCount = (int)flat.outputs};
  ALLOCATE(step->ports, (size_t)(flat.inputs + flat.outputs) * sizeof(MarkedPort));
  for (int i = 0; i < step->inputCount; i++) {
    TRY(readMark(reader, node->inputs, node->inputCount, &step->ports[i]));
    step->holds |= !step->ports[i].port->connections->repeats;
  }
  for (int i = 0; i < step->outputCount; i++)
    TRY(readMark(reader, node->outputs, node->outputCount, &step->ports[step->inputCount + i]));
  return STM_SUCCESS;
}

static stmErrorCode_t readNode(Reader *reader, Node *node) {
  FlatNode flat;
  TAKE(flat);
  REQUIRE(isCount(reader, flat.members) && isCount(reader, flat.inputs) && isCount(reader, flat.outputs));
  REQUIRE(isCount(reader, flat.parameters) && isCount(reader, flat.passes) && flat.passes >= 2);
  node->index = (int32_t)flat.index;
  node->inputCount = (int)flat.inputs;
  node->outputCount = (int)flat.outputs;
  node->parameterCount = (int)flat.parameters;
  node->passCount = (int)flat.passes;
  TAKE_TEXT(node->name);
  TAKE_TEXT(node->type);
  TAKE_TEXT(node->hyperepoch);
  ALLOCATE(node->members, (size_t)(2 * flat.members + 1) * sizeof(char *));
  for (int64_t i = 0; i < 2 * flat.members; i++) {
    TAKE_TEXT(node->members[i]);
  }
  TRY(readPorts(reader, node, &node->inputs, node->inputCount));
  TRY(readPorts(reader, node, &node->outputs, node->outputCount));
  if (flat.bankBytes != 0) TRY(readTable(reader, &flat, &node->table));
  ALLOCATE(node->parameters, (size_t)flat.parameters * sizeof(Parameter));
  for (int i = 0; i < node->parameterCount; i++) TRY(readParameter(reader, &node->table, &node->parameters[i]));
  ALLOCATE(node->passes, (size_t)flat.passes * sizeof(Pass));
  for (int i = 0; i < node->passCount; i++) TRY(readPass(reader, node, &node->passes[i]));
  REQUIRE(isCount(reader, flat.chainSteps));
  node->chainStepCount = (int)flat.chainSteps;
  ALLOCATE(node->chainSteps, (size_t)flat.chainSteps * sizeof(ChainStep));
  for (int i = 0; i < node->chainStepCount; i++) TRY(readChainStep(reader, node, &node->chainSteps[i]));
  return STM_SUCCESS;
}

stmErrorCode_t readProgram(Cursor text, const Region *memory, const Region *liveMemory, Program *program) {
  Reader *reader = &(Reader){text, memory, liveMemory};
  TAKE(program->shape);
  REQUIRE(isCount(reader, program->shape.nodes));
  REQUIRE(program->shape.originSec >= 0 && program->shape.originSec <= INT32_MAX);
  ALLOCATE(program->nodes, (size_t)program->shape.nodes * sizeof(Node));
  for (int64_t i = 0; i < program->shape.nodes; i++) TRY(readNode(reader, &program->nodes[i]));
  return STM_SUCCESS;
}
