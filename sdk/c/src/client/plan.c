#include "client/plan.h"

#include <inttypes.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

/// 36 years. Sums of a few such times cannot overflow.
#define MOST_NS (INT64_C(1) << 60)
#define MOST_TRACE_BYTES (INT64_C(1) << 30)
#define LEAST_TRACE_BYTES 64
#define MOST_THREADS (INT64_C(8) * MAX_CORES)
#define MOST_PRIORITY 99

typedef struct {
  Run *run;
  Cursor cursor;
  FlatRun shape;
} Reader;

static stmErrorCode_t malformed(const Reader *reader, const char *what) {
  return fail(STM_ERROR_CONNECTION, "the plan that the master sent to %s is malformed: %s", reader->run->client, what);
}

static stmErrorCode_t requireRange(const Reader *reader, const char *name, int64_t value, int64_t least, int64_t most) {
  if (value >= least && value <= most) return STM_SUCCESS;
  return fail(STM_ERROR_CONNECTION,
              "the plan that the master sent to %s is malformed: %s is %" PRId64 ", not from %" PRId64 " to %" PRId64,
              reader->run->client, name, value, least, most);
}

#define REQUIRE(field, least, most) TRY(requireRange(reader, #field, (field), (least), (most)))
/// A block of the board must lie inside it.
#define REQUIRE_BLOCK(field, words) REQUIRE(field, 0, reader->shape.boardWords - (words))
/// What is counted must fit in the rest of the message.
#define REQUIRE_COUNT(field, least, each) REQUIRE(field, least, (int64_t)(reader->cursor.left / sizeof(each)))
#define TAKE(record)                                                                                                   \
  if (!takeRecord(&reader->cursor, &(record), sizeof(record))) return malformed(reader, "it is cut short")
#define ALLOCATE(pointer, count)                                                                                       \
  if (!((pointer) = allocate(reader->run, (size_t)(count) * sizeof *(pointer)))) return outOfMemory(reader)

static stmErrorCode_t outOfMemory(const Reader *reader) {
  return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for the plan of %s", reader->run->client);
}

static void *allocate(Run *run, size_t bytes) {
  void **block = calloc(1, alignof(max_align_t) + bytes);
  if (!block) return NULL;
  *block = run->blocks;
  run->blocks = block;
  return (char *)block + alignof(max_align_t);
}

static stmErrorCode_t readText(Reader *reader, const char **target) {
  const char *text = takeText(&reader->cursor);
  if (!text) return malformed(reader, "a name is cut short");
  char *copy;
  ALLOCATE(copy, strlen(text) + 1);
  *target = memcpy(copy, text, strlen(text) + 1);
  return STM_SUCCESS;
}

static stmErrorCode_t checkStep(const Reader *reader, const FlatStep step, int64_t operations) {
  const bool isOfStream = step.op >= OP_ISSUE || step.stream != ABSENT;
  REQUIRE(step.op, OP_GATE, OP_PASS);
  REQUIRE(step.modulus, 1, UINT32_MAX);
  REQUIRE(step.remainder, 0, step.modulus - 1);
  REQUIRE_BLOCK(step.sites, FENCE_SITES);
  REQUIRE_BLOCK(step.at, FENCE_SITES + step.sites);
  REQUIRE_BLOCK(step.site, 1);
  if (step.history != 0) REQUIRE_BLOCK(step.history, (int64_t)HISTORY_FRAMES * HISTORY_ENTRY_WORDS);
  REQUIRE(step.peerCore, NO_PEER, INT32_MAX);
  REQUIRE(step.subject, ABSENT, INT32_MAX - 1);
  REQUIRE(step.offsetNs, -MOST_NS, MOST_NS);
  REQUIRE(step.epochOffsetNs, -MOST_NS, MOST_NS);
  REQUIRE(step.stream, step.op == OP_ISSUE ? 0 : ABSENT, reader->shape.streams - 1);
  REQUIRE(step.operation, isOfStream ? 0 : ABSENT, operations - 1);
  return STM_SUCCESS;
}

static stmErrorCode_t readStep(Reader *reader, Step *step, Operation *operations, int64_t operationCount) {
  FlatStep flat;
  TAKE(flat);
  TRY(checkStep(reader, flat, operationCount));
  *step = (Step){
      .op = (int32_t)flat.op,
      .subject = (int32_t)flat.subject,
      .remainder = (uint32_t)flat.remainder,
      .modulus = (uint32_t)flat.modulus,
      .at = (int32_t)flat.at,
      .site = (int32_t)flat.site,
      .sites = (int32_t)flat.sites,
      .history = (int32_t)flat.history,
      .offsetNs = flat.offsetNs,
      .operation = flat.operation == ABSENT ? NULL : &operations[flat.operation],
      .epochFrames = (uint64_t)flat.epochFrames,
      .epochFrame = (uint64_t)flat.epochFrame,
      .epochOffsetNs = flat.epochOffsetNs,
      .peerCore = (int32_t)flat.peerCore,
      .isEnd = flat.isEnd != 0,
      .waitsInLane = flat.waitsInLane != 0,
  };
  if (step->operation && flat.stream != ABSENT) step->operation->stream = &reader->run->streams[flat.stream];
  return flat.op == OP_CALL || flat.op == OP_JOBS ? readText(reader, &step->name) : STM_SUCCESS;
}

/// An `awaitTicket` is followed by the body of its operation, and then by `pass`.
static stmErrorCode_t linkOperation(Reader *reader, Step *steps, int left) {
  Operation *operation = steps->operation;
  const int length = left > 1 && steps[1].op == OP_JOBS ? 4 : 3;
  if (operation->body || left < length || steps[length - 1].op != OP_PASS ||
      (length == 4 ? steps[2].op != OP_SIGNAL : steps[1].op != OP_WAIT && steps[1].op != OP_UNTIL))
    return malformed(reader, "the steps of a stream are out of order");
  operation->body = steps + 1;
  if (length == 4) ALLOCATE(operation->submission.jobs, STM_MOST_JOBS);
  return STM_SUCCESS;
}

static stmErrorCode_t readLane(Reader *reader, Part *part, Lane *target, Operation *operations,
                               int64_t operationCount) {
  FlatLane lane;
  TAKE(lane);
  REQUIRE_BLOCK(lane.statusAt, STATUS_DONE_TOKEN + 1);
  REQUIRE_COUNT(lane.steps, 0, FlatStep);
  *target = (Lane){.count = (int)lane.steps, .status = reader->run->board.words + lane.statusAt};
  ALLOCATE(target->steps, lane.steps);
  for (int i = 0; i < target->count; i++) TRY(readStep(reader, &target->steps[i], operations, operationCount));
  for (int i = 0; i < target->count; i++) {
    part->hasLogs |= target->steps[i].op == OP_LOG;
    if (target->steps[i].op == OP_AWAIT_TICKET) TRY(linkOperation(reader, &target->steps[i], target->count - i));
  }
  return STM_SUCCESS;
}

static Switch *switchOf(const Run *run, Part *part) {
  for (const Thread *thread = run->threads; thread != part->thread; thread++)
    for (int i = 0; i < thread->partCount; i++)
      if (thread->parts[i].hyperepoch == part->hyperepoch) return thread->parts[i].sharedSwitch;
  return &part->ownSwitch;
}

static stmErrorCode_t readPart(Reader *reader, Thread *thread, Part *part) {
  FlatDomain domain;
  TAKE(domain);
  REQUIRE(domain.hyperepoch, 0, INT32_MAX - 1);
  REQUIRE(domain.periodNs, 1, MOST_NS);
  REQUIRE_BLOCK(domain.frameAt, FRAME_FIRST_RELEASE + 2);
  REQUIRE_COUNT(domain.operations, 0, FlatStep);
  REQUIRE_COUNT(domain.lanes, 1, FlatLane);
  *part = (Part){
      .thread = thread,
      .hyperepoch = (int32_t)domain.hyperepoch,
      .hyperepochId = (uint16_t)domain.hyperepochId,
      .scheduleId = (uint16_t)domain.scheduleId,
      .periodNs = domain.periodNs,
      .block = reader->run->board.words + domain.frameAt,
      .laneCount = (int)domain.lanes,
  };
  part->sharedSwitch = switchOf(reader->run, part);
  TRY(readText(reader, &part->name));
  Operation *operations;
  ALLOCATE(operations, domain.operations);
  ALLOCATE(part->lanes, domain.lanes);
  for (int i = 0; i < part->laneCount; i++) TRY(readLane(reader, part, &part->lanes[i], operations, domain.operations));
  for (Operation *operation = operations; operation < operations + domain.operations; operation++) {
    if (!operation->body || !operation->stream) return malformed(reader, "an operation of a stream is not whole");
    operation->part = part;
    operation->submission.name = operation->stream->name;
  }
  return STM_SUCCESS;
}

static stmErrorCode_t readThread(Reader *reader, Thread *target) {
  Run *run = reader->run;
  FlatThread thread;
  TAKE(thread);
  REQUIRE(thread.core, ANY_CORE, INT32_MAX);
  REQUIRE(thread.bell, PACER_BELL + 1, reader->shape.doorbells - 1);
  REQUIRE(thread.level, 0, MOST_PRIORITY);
  REQUIRE_COUNT(thread.domains, 0, FlatDomain);
  *target = (Thread){.run = run,
                     .core = (int32_t)thread.core,
                     .bell = (int32_t)thread.bell,
                     .level = (int32_t)thread.level,
                     .isBackground = thread.isBackground != 0,
                     .partCount = (int)thread.domains};
  const size_t offset = (size_t)(target - run->threads) * channelBytes((size_t)reader->shape.traceBytes);
  if (!attachChannel(&target->channel, (char *)run->channelMemory.address + offset, (uint32_t)reader->shape.traceBytes))
    return malformed(reader, "an NVS ring is damaged");
  ALLOCATE(target->parts, thread.domains);
  for (int i = 0; i < target->partCount; i++) TRY(readPart(reader, target, &target->parts[i]));
  return STM_SUCCESS;
}

static stmErrorCode_t readShape(Reader *reader) {
  FlatRun run;
  FlatSettings settings;
  TAKE(run);
  TAKE(settings);
  REQUIRE(run.sentSec, 0, INT32_MAX);
  REQUIRE(run.sentNsec, 0, NS_PER_S - 1);
  REQUIRE(run.boardWords, BOARD_DOORBELLS + LINE_WORDS, INT32_MAX);
  REQUIRE(run.doorbells, 1, (run.boardWords - BOARD_DOORBELLS) / LINE_WORDS);
  REQUIRE(run.traceBytes, LEAST_TRACE_BYTES, MOST_TRACE_BYTES);
  REQUIRE(run.threads, 1, MOST_THREADS);
  REQUIRE_COUNT(run.streams, 0, int64_t);
  REQUIRE(run.firstStreamBell, PACER_BELL + 1, run.doorbells - run.streams);
  REQUIRE_COUNT(run.nodeBytes, 0, char);
  REQUIRE(settings.policy, ABSENT, SCHED_RR);
  REQUIRE(settings.level, 0, MOST_PRIORITY);
  REQUIRE(settings.spinNs, ABSENT, MOST_NS);
  if ((run.traceBytes & (run.traceBytes - 1)) != 0) return malformed(reader, "run.traceBytes is no power of two");
  reader->shape = run;
  reader->run->settings = settings;
  return STM_SUCCESS;
}

static stmErrorCode_t mapMemory(const Reader *reader, const Descriptors *descriptors) {
  Region *regions[] = {&reader->run->boardMemory, &reader->run->channelMemory};
  const int64_t sizes[] = {4 * reader->shape.boardWords,
                           reader->shape.threads * (int64_t)channelBytes((size_t)reader->shape.traceBytes)};
  for (int i = 0; i < 2; i++) {
    if (i >= descriptors->count || sizeOfFile(descriptors->fds[i]) < sizes[i])
      return malformed(reader, "its shared memory is missing, or too small");
    TRY(reserveRegion(regions[i], (size_t)sizes[i]));
    TRY(mapFile(regions[i], descriptors->fds[i]));
  }
  return STM_SUCCESS;
}

/// The memory of the ports is all the application's, so only what the nodes use is touched.
static stmErrorCode_t keepNodes(Reader *reader, const Descriptors *descriptors) {
  Run *run = reader->run;
  char *copy;
  ALLOCATE(copy, reader->cursor.left);
  run->nodes = (Cursor){memcpy(copy, reader->cursor.next, reader->cursor.left), reader->cursor.left};
  if (descriptors->count > 2) TRY(mapWhole(&run->dataMemory, descriptors->fds[2], false));
  if (descriptors->count > 3) TRY(mapWhole(&run->liveMemory, descriptors->fds[3], false));
  if (descriptors->count > 4) TRY(mapWhole(&run->logMemory, descriptors->fds[4], true));
  return STM_SUCCESS;
}

static stmErrorCode_t readBoard(Reader *reader) {
  Board *board = &reader->run->board;
  const char *runId = takeText(&reader->cursor);
  if (!runId) return malformed(reader, "the ID of the run is cut short");
  board->words = reader->run->boardMemory.address;
  board->doorbells = (int32_t)reader->shape.doorbells;
  ALLOCATE(board->bellAddresses, board->doorbells);
  for (int bell = 0; bell < board->doorbells; bell++)
    board->bellAddresses[bell] = addressOf("stm-runtime/bell/%s/%d", runId, bell);
  return STM_SUCCESS;
}

stmErrorCode_t loadPlan(Run *run, const Welcome *welcome, Ns askedAt) {
  Reader *reader = &(Reader){.run = run, .cursor = {welcome->body, welcome->bytes}};
  const FlatRun *shape = &reader->shape;
  TRY(readShape(reader));
  const Ns sentAt = shape->sentSec * NS_PER_S + shape->sentNsec;
  if (sentAt < askedAt || sentAt > readClock())
    return fail(STM_ERROR_NOT_SUPPORTED,
                "%s and the master read different monotonic clocks (run both in one time namespace)", run->client);
  TRY(mapMemory(reader, &welcome->descriptors));
  TRY(readBoard(reader));
  run->streamCount = (int)shape->streams;
  ALLOCATE(run->streams, run->streamCount);
  for (int i = 0; i < run->streamCount; i++) {
    run->streams[i].bell = (int32_t)shape->firstStreamBell + i;
    TRY(readText(reader, &run->streams[i].name));
  }
  run->threadCount = (int)shape->threads;
  ALLOCATE(run->threads, run->threadCount);
  for (int i = 0; i < run->threadCount; i++) TRY(readThread(reader, &run->threads[i]));
  if (reader->cursor.left != (size_t)shape->nodeBytes) return malformed(reader, "it goes on after its end");
  return run->hasNodes ? keepNodes(reader, &welcome->descriptors) : STM_SUCCESS;
}

void discardPlan(Run *run) {
  while (run->blocks) {
    void **block = run->blocks;
    run->blocks = *block;
    free(block);
  }
  freeRegion(&run->boardMemory);
  freeRegion(&run->channelMemory);
  freeRegion(&run->dataMemory);
  freeRegion(&run->liveMemory);
  freeRegion(&run->logMemory);
  run->threadCount = run->streamCount = 0;
}
