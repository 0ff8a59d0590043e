#include "client/cuda_stream.h"

#include <inttypes.h>

#include "client/fence.h"

static bool isGivenUp(const Part *part) {
  return part->thread->run->isStopped || isCalledOff(part->block, part->token);
}

static void holdStream(const Part *part, const Step *step, Stream *stream) {
  const Board *board = &part->thread->run->board;
  const Ns deadline = step->op == OP_UNTIL ? part->release + step->offsetNs : NEVER;
  int32_t site = 0;
  for (;;) {
    answerBell(board, stream->bell);
    if (isGivenUp(part) || readClock() >= deadline) break;
    if (step->op == OP_WAIT && passFence(part, step, part->token, (Waiter){stream->bell, &site, &stream->progress}))
      break;
    sleepOnBell(board, stream->bell, deadline);
  }
  leaveSite(part, &site);
  if (step->op == OP_UNTIL) follow(&stream->progress, (Progress){lesser(deadline, readClock()), NONE});
}

static void runOnStream(void *userdata) {
  Operation *operation = userdata;
  Part *part = operation->part;
  Stream *stream = operation->stream;
  const Step *body = operation->body;
  follow(&stream->progress, operation->issued);
  if (body->op == OP_JOBS) {
    operation->began = stream->progress;
    operation->endedAt = readClock();
    stream->progress = (Progress){operation->endedAt, body->subject};
    if (!isGivenUp(part)) signalFence(part, body + 1, part->token, stream->progress, stream->bell);
  } else {
    holdStream(part, body, stream);
  }
  operation->doneToken = operation->token;
  part->launched--;
  ringBell(&part->thread->run->board, part->thread->bell);
}

void launchOperation(Operation *operation) {
  Part *part = operation->part;
  const Stream *stream = operation->stream;
  const Step *body = operation->body;
  // A host function stalls the stream, so a wait that is over gets none.
  const bool isOver = body->op == OP_WAIT ? hasPassed(part, body)
                                          : body->op == OP_UNTIL && part->thread->now >= part->release + body->offsetNs;
  operation->doneToken = isOver ? operation->token : 0;
  if (isOver) return;
  part->launched++;
  const int result = stream->launcher(stream->handle, runOnStream, operation);
  part->thread->now = readClock();
  if (result == 0) return;
  Run *run = part->thread->run;
  failRun(run, STM_ERROR_CUDA,
          "cudaLaunchHostFunc failed with error %d on %s's stream %s, in frame %" PRIu64 " of \"%s\"", result,
          run->client, stream->name, part->frame, part->name);
}

bool followOperation(Operation *operation, Lane *lane) {
  const Step *body = operation->body;
  const bool isDone = operation->doneToken == operation->token;
  if (body->op == OP_JOBS) put(&lane->status[STATUS_SLOT], isDone ? -body->subject - 1 : body->subject + 1);
  if (!isDone) return false;
  lane->next += body->op == OP_JOBS ? 3 : 2;
  if (body->op != OP_JOBS) return true;
  Part *part = operation->part;
  trace(part->thread, &(Event){.kind = KIND_RUN,
                               .subject = body->subject,
                               .value = operation->began.cause,
                               .frame = part->frame,
                               .start = operation->began.readyAt,
                               .end = operation->endedAt,
                               .third = operation->began.readyAt});
  follow(&lane->progress, (Progress){operation->endedAt, body->subject});
  return true;
}
