#include "nodes/frame_log.h"

#include "nodes/ports.h"

#define FIELDS (LOG_RECORD_DOUBLES - LOG_RECORD_FIELDS)
#define RECORD_BYTES (LOG_RECORD_DOUBLES * sizeof(double))
#define PREFIX_BYTES sizeof(uint32_t)

typedef struct {
  double values[FIELDS];
} Fields;

static struct {
  const Run *run;
  pthread_mutex_t lock;
  Word *dropped, *header;
  char *bytes;
  uint32_t capacity;
  bool blocks;
  Ns origin;
  /// The time of the records, which never goes back.
  Ns sinceOrigin;
} shared;

stmErrorCode_t openLog(const Run *run, const FlatProgram *program) {
  const size_t headers = LOG_HEADER_BYTES + FIFO_HEADER_BYTES;
  const size_t capacity = run->logMemory.bytes > headers ? run->logMemory.bytes - headers : 0;
  if (capacity == 0 || capacity > INT32_MAX || (capacity & (capacity - 1)) != 0)
    return fail(STM_ERROR_CONNECTION, "the frame log of %s is missing, or of a wrong size", run->client);
  char *memory = run->logMemory.address;
  shared.run = run;
  shared.dropped = run->logMemory.address;
  shared.header = (Word *)(void *)(memory + LOG_HEADER_BYTES);
  shared.bytes = memory + headers;
  shared.capacity = (uint32_t)capacity;
  shared.blocks = program->blocks != 0;
  shared.origin = instantOf((int32_t)program->originSec, (int32_t)program->originNsec);
  createLock(&shared.lock);
  return STM_SUCCESS;
}

static uint32_t copyIn(uint32_t position, const void *source, size_t length) {
  const size_t at = position & (shared.capacity - 1);
  const size_t first = length < shared.capacity - at ? length : shared.capacity - at;
  memcpy(shared.bytes + at, source, first);
  memcpy(shared.bytes, (const char *)source + first, length - first);
  return position + (uint32_t)length;
}

/// False, and counted, if there is no room.
static bool writeRecord(int kind, const Node *node, Fields fields, const void *value, size_t valueBytes) {
  const size_t reserved = valueBytes > LOG_SMALL_BYTES ? shared.capacity / LOG_RESERVED_PARTS : 0;
  uint32_t in = (uint32_t)peek(&shared.header[FIFO_IN]);
  while ((in - (uint32_t)shared.header[FIFO_OUT]) + PREFIX_BYTES + RECORD_BYTES + valueBytes + reserved >
         shared.capacity) {
    if (!shared.blocks || shared.run->isStopped) {
      atomic_fetch_add(shared.dropped, 1);
      return false;
    }
    nap(FULL_LOG_NAP_NS);
  }
  double record[LOG_RECORD_DOUBLES] = {
      [LOG_RECORD_KIND] = kind, [LOG_RECORD_INSTANCE] = node->index, [LOG_RECORD_TIME_NS] = (double)shared.sinceOrigin};
  memcpy(&record[LOG_RECORD_FIELDS], &fields, sizeof fields);
  const uint32_t length = (uint32_t)(RECORD_BYTES + valueBytes);
  in = copyIn(copyIn(in, &length, PREFIX_BYTES), record, RECORD_BYTES);
  if (value) in = copyIn(in, value, valueBytes);
  atomic_store_explicit(&shared.header[FIFO_IN], (int32_t)in, memory_order_release);
  return true;
}

/// Once a record of a frame is dropped, the rest is of no use.
static void writeInFrame(int kind, Node *node, Fields fields) {
  node->logged.isOpen = node->logged.isOpen && writeRecord(kind, node, fields, NULL, 0);
}

static void writeTake(Port *port) {
  const stmInput_t *input = port->input;
  const double ageNs = input->hasData ? (double)input->ageNs : 0;
  const double index = (double)(port - port->node->inputs);
  writeInFrame(LOGGED_TAKE, port->node, (Fields){{index, sequenceOf(port), input->isFresh, ageNs, port->misses}});
  port->misses = 0;
}

static void lock(void) { pthread_mutex_lock(&shared.lock); }

static void lockNow(void) {
  lock();
  shared.sinceOrigin = readClock() - shared.origin;
}

static void unlock(void) { pthread_mutex_unlock(&shared.lock); }

void logBegin(Node *node, const stmInfo_t *info) {
  lockNow();
  writeInFrame(LOGGED_ABANDON, node, (Fields){{node->logged.passes + 1}});
  node->logged = (Logged){.frames = node->logged.frames + 1, .isOpen = true};
  writeInFrame(LOGGED_BEGIN, node,
               (Fields){{(double)node->logged.frames, (double)info->epochIterations, (double)info->releaseNs}});
  for (int i = 0; i < node->inputCount; i++) {
    node->inputs[i].misses = 0;
    writeTake(&node->inputs[i]);
  }
  unlock();
}

void logPass(Node *node) {
  lock();
  node->logged.passes++;
  unlock();
}

void logNext(Port *input, bool wasFound) {
  if (!wasFound) {
    input->misses += input->misses < INT32_MAX;
    return;
  }
  lock();
  writeTake(input);
  unlock();
}

void logClock(Node *node, Ns readingNs) {
  lock();
  if (node->logged.readings < LOG_MOST_CLOCK_READINGS) {
    node->logged.readings++;
    writeInFrame(LOGGED_CLOCK, node, (Fields){{(double)readingNs}});
  }
  unlock();
}

void logDayOrigin(Node *node, int64_t originUs) {
  lock();
  if (originUs != node->dayOriginUs) writeInFrame(LOGGED_DAY_ORIGIN, node, (Fields){{(double)originUs}});
  node->dayOriginUs = originUs;
  unlock();
}

void logEnd(Node *node) {
  lockNow();
  for (int i = 0; i < node->outputCount; i++) {
    const Port *output = &node->outputs[i];
    const int32_t sequence = nextSequenceOf(output);
    if (sequence == 0 || (output->isRecorded && writeRecord(LOGGED_SEND, node, (Fields){{i, sequence, 1}},
                                                            output->output->data, output->bytes)))
      continue;
    writeInFrame(LOGGED_SEND, node, (Fields){{i, sequence, 0}});
  }
  writeInFrame(LOGGED_END, node, (Fields){{0}});
  node->logged.isOpen = false;
  unlock();
}

void logParameter(Node *node, const Parameter *parameter) {
  int index = 0;
  for (const Parameter *earlier = node->parameters; earlier < parameter; earlier++) index += earlier->cell != NULL;
  lockNow();
  const Fields fields = {{index, (double)node->logged.frames}};
  if (!writeRecord(LOGGED_PARAMETER, node, fields, parameter->cell, parameter->cellBytes)) node->logged.isOpen = false;
  unlock();
}

void logStall(const Callback *stall) {
  const Logged *logged = &stall->node->logged;
  lockNow();
  writeRecord(LOGGED_STALL, stall->node,
              (Fields){{stall->index, (double)logged->frames, logged->isOpen ? logged->passes + 1 : 0}}, NULL, 0);
  unlock();
}
