#include "nodes/ports.h"

#include "protocol/board.h"

static int32_t load(const Word *word) { return atomic_load_explicit(word, memory_order_acquire); }
static void publish(Word *word, int32_t value) { atomic_store_explicit(word, value, memory_order_release); }

/// Sequence numbers wrap.
static int32_t plus(int32_t a, int32_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }
static int32_t minus(int32_t a, int32_t b) { return (int32_t)((uint32_t)a - (uint32_t)b); }

/// Any client can write to this memory, so a number from it is never trusted as an index.
static int32_t asSlot(const Pool *pool, int32_t word) { return word > 0 && word <= pool->slots ? word : 0; }

static Word *entryOf(const Connection *queue, int32_t counter) {
  return &queue->block[CONNECTION_ENTRIES + (uint32_t)counter % (uint32_t)queue->depth];
}

static int32_t advanced(const Connection *queue, int32_t counter, int32_t steps) {
  return (int32_t)(((uint32_t)counter + (uint32_t)steps) % (2 * (uint32_t)queue->depth));
}

static Word *stampOf(const Pool *pool, int32_t slot) {
  return &pool->block[OUTPUT_STAMPS + (ptrdiff_t)asSlot(pool, slot) * STAMP_WORDS];
}

static Word *timeOf(const Pool *pool, int32_t slot) { return &pool->times[(ptrdiff_t)slot * INSTANT_WORDS]; }

static void *valueOf(const Port *port, int32_t slot) {
  // A type without fields has no room in a slot, but its struct has a byte.
  return slot == 0 || port->bytes == 0 ? port->blank : port->pool.values + (size_t)(slot - 1) * port->pool.slotBytes;
}

Ns startOf(const Port *input) { return loadInstant(timeOf(&input->pool, input->slot)); }

static Ns ageOf(const Port *input, int32_t slot) {
  return input->node->frameStart - loadInstant(timeOf(&input->pool, slot));
}

static void give(Port *input, int32_t slot, bool isFresh) {
  // A time from another SoC is only as good as the clocks.
  const bool isOfThisFrame = isFresh && input->connections->gives == GIVES_SAME_FRAME;
  input->slot = slot;
  input->input->data = valueOf(input, slot);
  input->input->hasData = slot != 0;
  input->input->isFresh = isFresh;
  input->input->ageNs = slot == 0 ? INT64_MAX : isOfThisFrame ? 0 : ageOf(input, slot);
}

/// Counts a value that is too old.
static bool withholds(const Port *input, int32_t slot) {
  const Connection *connection = input->connections;
  if (!connection->stale || slot == 0 || ageOf(input, slot) <= connection->maxAgeNs) return false;
  atomic_fetch_add(connection->stale, 1);
  return true;
}

bool takeOldest(Port *input) {
  if (!input->pool.block || input->connections->depth == 0) return false;
  const Connection *queue = input->connections;
  Word *block = queue->block;
  for (int32_t out = peek(&block[CONNECTION_OUT]); advanced(queue, load(&block[CONNECTION_IN]), 0) != out;) {
    const int32_t slot = asSlot(&input->pool, peek(entryOf(queue, out)));
    const bool isGiven = !withholds(input, slot);
    if (isGiven) publish(&block[CONNECTION_HELD], slot);
    out = advanced(queue, out, 1);
    publish(&block[CONNECTION_OUT], out);
    if (!isGiven) continue;
    give(input, slot, true);
    return true;
  }
  return false;
}

static bool isOfFrame(const Pool *pool, int32_t slot, int32_t frame) {
  return peek(&stampOf(pool, slot)[STAMP_FRAME]) == frame;
}

/// The writer stores `latest` and then reads `held`, and this does the opposite. So both are sequentially consistent.
static int32_t holdLatest(const Port *input, int32_t frame) {
  const Pool *pool = &input->pool;
  const Connection *connection = input->connections;
  for (;;) {
    const int32_t latest = pool->block[OUTPUT_LATEST];
    const bool wantsPrevious = connection->gives == GIVES_LAST_FRAME && isOfFrame(pool, latest, frame);
    const int32_t slot = asSlot(pool, wantsPrevious ? pool->block[OUTPUT_PREVIOUS] : latest);
    connection->block[CONNECTION_HELD] = slot;
    if (pool->block[OUTPUT_LATEST] == latest) return slot;
  }
}

void takeInput(Port *input, int32_t frame) {
  const Pool *pool = &input->pool;
  if (!pool->block) return;
  const Connection *connection = input->connections;
  if (connection->gives == GIVES_OLDEST) {
    if (!takeOldest(input)) give(input, 0, false);
    return;
  }
  const int32_t slot = holdLatest(input, frame);
  const int32_t sequence = peek(&stampOf(pool, slot)[STAMP_SEQUENCE]);
  const int32_t newValues = slot == 0 ? 0 : minus(sequence, peek(&connection->block[CONNECTION_LAST_SEQUENCE]));
  if (newValues > 0) put(&connection->block[CONNECTION_LAST_SEQUENCE], sequence);
  if (newValues > 1) atomic_fetch_add(connection->losses, newValues - 1);
  const bool waits = connection->gives == GIVES_SAME_FRAME;
  // What an abandoned frame left behind is not this frame's.
  const bool isFresh = newValues > 0 && (!waits || isOfFrame(pool, slot, frame));
  const bool isGiven = (isFresh || connection->repeats) && ((isFresh && waits) || !withholds(input, slot));
  give(input, isGiven ? slot : 0, isGiven && isFresh);
}

int32_t sequenceOf(const Port *input) {
  return input->slot == 0 ? 0 : peek(&stampOf(&input->pool, input->slot)[STAMP_SEQUENCE]);
}

/// The queue before what is held, since a reader holds a slot before it takes it off the queue.
static void markUsed(const Port *output, const Connection *connection) {
  const Word *block = connection->block;
  if (connection->depth > 0) {
    const int32_t end = advanced(connection, peek(&block[CONNECTION_IN]), 0);
    for (int32_t at = advanced(connection, block[CONNECTION_OUT], 0); at != end; at = advanced(connection, at, 1))
      output->inUse[asSlot(&output->pool, peek(entryOf(connection, at)))] = true;
  }
  output->inUse[asSlot(&output->pool, block[CONNECTION_HELD])] = true;
}

void beginOutput(Port *output) {
  const Pool *pool = &output->pool;
  output->output->skip = false;
  if (!pool->block) return;
  memset(output->inUse, 0, (size_t)pool->slots + 1);
  output->inUse[asSlot(pool, peek(&pool->block[OUTPUT_LATEST]))] = true;
  output->inUse[asSlot(pool, peek(&pool->block[OUTPUT_PREVIOUS]))] = true;
  for (int i = 0; i < output->connectionCount; i++) markUsed(output, &output->connections[i]);
  int32_t slot = 1;
  while (slot < pool->slots && output->inUse[slot]) slot++;
  output->slot = slot;
  output->output->data = valueOf(output, slot);
  storeInstant(timeOf(pool, slot), output->node->frameStart);
}

int32_t nextSequenceOf(const Port *output) {
  const Pool *pool = &output->pool;
  if (output->output->skip) return 0;
  return plus(pool->block ? peek(&stampOf(pool, peek(&pool->block[OUTPUT_LATEST]))[STAMP_SEQUENCE]) : output->sent, 1);
}

static void enqueue(const Connection *queue, int32_t slot) {
  const int32_t in = peek(&queue->block[CONNECTION_IN]);
  if (advanced(queue, in, queue->depth) == load(&queue->block[CONNECTION_OUT])) {
    atomic_fetch_add(queue->losses, 1);
    return;
  }
  put(entryOf(queue, in), slot);
  publish(&queue->block[CONNECTION_IN], advanced(queue, in, 1));
}

/// As src/ports/view-ring.ts writes it.
static void showOutput(const Port *output) {
  const ViewRing *ring = &output->ring;
  const int32_t count = plus(peek(&ring->words[VIEW_RING_COUNT]), 1);
  if (peek(&ring->words[VIEW_RING_IS_WATCHED])) {
    Word *entry = ring->words + VIEW_RING_ENTRIES + ((uint32_t)count & (ring->entries - 1)) * ring->entryWords;
    atomic_exchange(&entry[VIEW_ENTRY_COUNT], plus(count, 1));
    storeInstant(&entry[VIEW_ENTRY_START], output->node->frameStart);
    memcpy((void *)&entry[VIEW_ENTRY_VALUE], output->output->data, output->bytes);
    publish(&entry[VIEW_ENTRY_COUNT], count);
  }
  publish(&ring->words[VIEW_RING_COUNT], count);
}

void sendOutput(Port *output, int32_t frame) {
  const Pool *pool = &output->pool;
  if (output->output->skip) return;
  output->sent = nextSequenceOf(output);
  if (output->ring.words) showOutput(output);
  if (!pool->block) return;
  put(&stampOf(pool, output->slot)[STAMP_SEQUENCE], output->sent);
  put(&stampOf(pool, output->slot)[STAMP_FRAME], frame);
  publish(&pool->block[OUTPUT_PREVIOUS], peek(&pool->block[OUTPUT_LATEST]));
  pool->block[OUTPUT_LATEST] = output->slot;
  for (int i = 0; i < output->connectionCount; i++)
    if (output->connections[i].depth > 0) enqueue(&output->connections[i], output->slot);
}
