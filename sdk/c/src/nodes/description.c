#include "nodes/description.h"

#include <stdlib.h>

#define MOST_DEPTH (INT32_MAX / 4)

typedef struct {
  Cursor cursor;
  const Region *memory;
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
static void *placeOf(const Reader *reader, int64_t at, int64_t unit, int64_t count, int64_t each) {
  const int64_t size = (int64_t)reader->memory->bytes;
  if (at < 0 || at > size / unit || at * unit % 4 != 0 || count < 0 || each < 0) return NULL;
  if (!reader->memory->address || (each > 0 && count > (size - at * unit) / each)) return NULL;
  void *place = (char *)reader->memory->address + at * unit;
  touchPages(place, (size_t)(count * each));
  return place;
}

static Word *wordsAt(const Reader *reader, int64_t at, int64_t count) { return placeOf(reader, at, 4, count, 4); }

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
  *pool = (Pool){
      .block = wordsAt(reader, flat->at, OUTPUT_STAMPS + (flat->slots + 1) * STAMP_WORDS),
      .slots = (int32_t)flat->slots,
      .values = placeOf(reader, flat->dataAt, 1, flat->slots, flat->slotBytes),
      .slotBytes = (size_t)flat->slotBytes,
      .times = placeOf(reader, flat->timesAt, 1, (flat->slots + 1) * INSTANT_WORDS, 4),
  };
  REQUIRE(pool->block && pool->values && pool->times);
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

/// Both lists have a first item, so that asking for the wrong kind is safe.
static stmErrorCode_t readParameter(Reader *reader, Parameter *parameter) {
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
  return STM_SUCCESS;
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
  ALLOCATE(node->parameters, (size_t)flat.parameters * sizeof(Parameter));
  for (int i = 0; i < node->parameterCount; i++) TRY(readParameter(reader, &node->parameters[i]));
  ALLOCATE(node->passes, (size_t)flat.passes * sizeof(Pass));
  for (int i = 0; i < node->passCount; i++) TRY(readPass(reader, node, &node->passes[i]));
  REQUIRE(isCount(reader, flat.chainSteps));
  node->chainStepCount = (int)flat.chainSteps;
  ALLOCATE(node->chainSteps, (size_t)flat.chainSteps * sizeof(ChainStep));
  for (int i = 0; i < node->chainStepCount; i++) TRY(readChainStep(reader, node, &node->chainSteps[i]));
  return STM_SUCCESS;
}

stmErrorCode_t readProgram(Cursor text, const Region *memory, Program *program) {
  Reader *reader = &(Reader){text, memory};
  TAKE(program->shape);
  REQUIRE(isCount(reader, program->shape.nodes));
  REQUIRE(program->shape.originSec >= 0 && program->shape.originSec <= INT32_MAX);
  ALLOCATE(program->nodes, (size_t)program->shape.nodes * sizeof(Node));
  for (int64_t i = 0; i < program->shape.nodes; i++) TRY(readNode(reader, &program->nodes[i]));
  return STM_SUCCESS;
}
