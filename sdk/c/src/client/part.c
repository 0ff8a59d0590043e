#include "client/part.h"

#include "client/calls.h"
#include "client/interpreter.h"

static void begin(Part *part, int32_t token, uint64_t frame, Ns release) {
  part->token = token;
  part->frame = frame;
  part->release = lesser(release, NEVER);
  part->isActive = part->owesAnswer = true;
  part->firstRun = NEVER;
  part->switchNs = 0;
  beginLanes(part);
}

void beginNow(Part *part, Ns now) {
  begin(part, nextToken(part->token), part->token == 0 ? 0 : part->frame + 1, now);
  part->entered = true;
  part->owesAnswer = false;
}

static bool isAfter(int32_t start, int32_t other) { return (int32_t)((uint32_t)start - (uint32_t)other) > 0; }

/// The first of the hyperepoch's threads to hear of a start calls back, and the others wait for it.
static void tellOfStart(Part *part) {
  const Run *run = part->thread->run;
  Switch *shared = part->sharedSwitch;
  int32_t claimed = shared->claimed;
  do {
    if (!isAfter(part->startNumber, claimed)) return;
  } while (!atomic_compare_exchange_weak(&shared->claimed, &claimed, part->startNumber));
  callSwitchCallback(part);
  part->thread->now = readClock();
  shared->told = part->startNumber;
  for (int i = 0; i < run->threadCount; i++) ringBell(&run->board, run->threads[i].bell);
}

bool restart(Part *part, int32_t token, uint64_t frame, Ns release, int32_t startNumber) {
  cancel(part);
  if (part->isActive) return false;
  begin(part, token, frame, release);
  part->takesMore = true;
  part->startNumber = startNumber;
  if (part->thread->run->onSwitch) tellOfStart(part);
  return true;
}

void enqueue(Part *part) {
  if (!part->takesMore) return;
  part->queued++;
  beginQueued(part);
}

void cancel(Part *part) {
  part->queued = 0;
  part->takesMore = false;
  if (!part->entered) part->isActive = false;
}

void beginQueued(Part *part) {
  if (part->isActive || part->queued == 0) return;
  part->queued--;
  begin(part, nextToken(part->token), part->frame + 1, part->release + part->periodNs);
}

void lookForCallOff(Part *part) {
  if (!part->isActive || !isCalledOff(part->block, part->token)) return;
  part->calledOff = true;
  const Run *run = part->thread->run;
  for (int i = 0; i < run->streamCount; i++) ringBell(&run->board, run->streams[i].bell);
}

static void runStep(Part *part, Lane *lane) {
  Thread *thread = part->thread;
  const Step *step = &lane->steps[lane->next];
  const Progress ready = lane->progress;
  put(&lane->status[STATUS_SLOT], step->subject + 1);
  // Back to back in one lane, the end of one runnable is the start of the next, which saves half the clock reads.
  const Ns start = step == part->following && ready.readyAt >= thread->now ? thread->now : readClock();
  put(&lane->status[STATUS_SINCE], ticksOf(start));
  callStep(part, step);
  const Ns end = thread->now = readClock();
  put(&lane->status[STATUS_SLOT], -step->subject - 1);
  put(&lane->status[STATUS_SINCE], 0);
  atomic_store_explicit(&thread->lastEnd, end, memory_order_relaxed);
  if (thread->run->isStopped) return;
  if (part->firstRun == NEVER) {
    part->firstRun = start;
    part->switchNs = greater(0, start - ready.readyAt);
  }
  trace(thread, &(Event){.kind = KIND_RUN,
                         .subject = step->subject,
                         .value = ready.cause,
                         .frame = part->frame,
                         .start = start,
                         .end = end,
                         .third = ready.readyAt});
  lane->progress = (Progress){thread->now, step->subject};
  lane->next++;
  part->following = step + 1;
  advanceLane(part, lane);
}

static void traceLogs(const Part *part) {
  for (const Lane *lane = part->lanes; lane < part->lanes + part->laneCount; lane++) {
    for (const Step *step = lane->steps; step < lane->steps + lane->count; step++) {
      if (step->op != OP_LOG || step->loggedToken != part->token) continue;
      const Ns at = step->loggedAt;
      trace(part->thread, &(Event){KIND_LOG, step->isEnd, step->subject, 0, part->frame, at, at, at});
    }
  }
}

static void answer(const Part *part) {
  const Ns time = part->firstRun == NEVER ? part->thread->now : part->firstRun;
  Message response = switchResponse(part->token, time, SWITCH_STATUS_SUCCESS, part->switchNs);
  Ns end = part->release;
  for (int i = 0; i < part->laneCount; i++) end = greater(end, part->lanes[i].progress.readyAt);
  response.words[ANSWER_DOMAIN] = part->hyperepoch + 1;
  putInstant(&response.words[ANSWER_END], end);
  putInstant(&response.words[ANSWER_FIRST_RUN], part->firstRun);
  sendResponse(&part->thread->channel, &response);
}

/// Every overrun policy agrees on what follows a frame that ends in time. All else is left to the master.
static bool openNext(const Part *part) {
  const Board *board = &part->thread->run->board;
  const Ns next = part->release + part->periodNs;
  if (readClock() >= next || board->words[BOARD_STOP_REQUESTED] != 0) return false;
  if (!openNextFrame(part->block, part->token)) return false;
  // A peer may have found the gate closed in the meantime.
  if (readClock() >= next) ringAllBells(board);
  return true;
}

static void finish(Part *part) {
  part->isActive = false;
  if (part->calledOff) {
    cancel(part);
    // A submittee that was given up is no longer running.
    for (int i = 0; i < part->laneCount; i++)
      if (peek(&part->lanes[i].status[STATUS_SLOT]) > 0) put(&part->lanes[i].status[STATUS_SLOT], 0);
  } else if (part->hasLogs) {
    traceLogs(part);
  }
  // Answering only now keeps it out of the time from release to first runnable.
  if (part->owesAnswer) answer(part);
  const bool needsMaster = finishPart(part->block) ? !openNext(part) || isRunningLow(part->block) : part->calledOff;
  // Last, so that the master cannot open the next frame while this thread does.
  part->lanes[0].status[STATUS_DONE_TOKEN] = part->token;
  if (needsMaster || part->block[FRAME_UNFINISHED_PARTS] <= 0) ringBell(&part->thread->run->board, PACER_BELL);
}

bool work(Part *part) {
  if (!part->isActive) return false;
  const Run *run = part->thread->run;
  if (run->onSwitch && isAfter(part->startNumber, part->sharedSwitch->told)) {
    part->due = part->likely = NEVER;
    return false;
  }
  Lane *lane = advance(part);
  if (lane && !run->isStopped) runStep(part, lane);
  if (run->isStopped || (part->unfinishedLanes > 0 && !part->calledOff) || part->launched > 0) return lane != NULL;
  finish(part);
  return true;
}
