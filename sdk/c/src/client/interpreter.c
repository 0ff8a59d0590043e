#include "client/interpreter.h"

#include <stdlib.h>

#include "client/cuda_stream.h"
#include "client/fence.h"

void beginLanes(Part *part) {
  part->calledOff = part->entered = false;
  part->unfinishedLanes = part->laneCount;
  for (Lane *lane = part->lanes; lane < part->lanes + part->laneCount; lane++) {
    lane->next = 0;
    lane->progress = (Progress){part->release, NONE};
    leaveSite(part, &lane->site);
  }
}

static bool hasCome(Part *part, Ns time) {
  if (part->thread->now >= time) return true;
  part->due = lesser(part->due, time);
  return false;
}

/// Whoever opens a frame after its release rings every doorbell, so a closed gate needs no site.
static bool enter(Part *part) {
  if (part->entered) return true;
  if (openToken(part->block) != part->token) return false;
  part->entered = enterGate(part->block);
  part->calledOff = !part->entered;
  return part->entered;
}

static bool await(const Part *part, Lane *lane, const Step *step, int32_t value) {
  return passFence(part, step, value, (Waiter){part->thread->bell, &lane->site, &lane->progress});
}

static bool awaitFromElsewhere(Part *part, Lane *lane, Step *step) {
  const Ns since = lane->progress.readyAt;
  if (!await(part, lane, step, part->token)) {
    const Ns expected = since + step->lastWaitNs;
    if (step->isSteady && part->thread->now - expected < STEADY_NS) part->likely = lesser(part->likely, expected);
    return false;
  }
  const Ns waitNs = lesser(lane->progress.readyAt - since, NS_PER_S);
  step->isSteady = llabs(waitNs - step->lastWaitNs) < STEADY_NS;
  step->lastWaitNs = waitNs;
  return true;
}

static bool signalFrom(Part *part, const Lane *lane, const Step *step, int32_t value) {
  signalFence(part, step, value, lane->progress, part->thread->bell);
  return part->signalled = true;
}

static bool issue(Part *part, Lane *lane, const Step *step) {
  Operation *operation = step->operation;
  const bool isCuda = operation->stream->launcher != NULL;
  if (isCuda && step->waitsInLane && !await(part, lane, operation->body, part->token)) return false;
  operation->token = part->token;
  operation->issued = lane->progress;
  if (isCuda) launchOperation(operation);
  else operation->ticket = atomic_fetch_add(&part->thread->run->board.words[step->at + FENCE_NEXT_TICKET], 1);
  return part->signalled = true;
}

static bool awaitTurn(const Part *part, Lane *lane, const Step *step) {
  Operation *operation = step->operation;
  if (operation->token != part->token) return false;
  follow(&lane->progress, operation->issued);
  return operation->stream->launcher ? followOperation(operation, lane) : await(part, lane, step, operation->ticket);
}

/// False if the step has to wait.
static bool take(Part *part, Lane *lane, Step *step) {
  switch (step->op) {
  case OP_WAIT:
    return step->maySpin ? awaitFromElsewhere(part, lane, step) : await(part, lane, step, part->token);
  case OP_SIGNAL:
    return signalFrom(part, lane, step, part->token);
  case OP_GATE:
    return hasCome(part, part->release) && enter(part);
  case OP_UNTIL:
    if (!hasCome(part, part->release + step->offsetNs)) return false;
    follow(&lane->progress, (Progress){part->release + step->offsetNs, NONE});
    return true;
  case OP_ISSUE:
    return issue(part, lane, step);
  case OP_AWAIT_TICKET:
    return awaitTurn(part, lane, step);
  case OP_PASS:
    return signalFrom(part, lane, step, (int32_t)((uint32_t)step->operation->ticket + 1));
  default:
    step->loggedToken = part->token;
    step->loggedAt = lane->progress.readyAt;
    return true;
  }
}

bool advanceLane(Part *part, Lane *lane) {
  if (lane->next > lane->count || part->calledOff) return false;
  for (; lane->next < lane->count; lane->next++) {
    Step *step = &lane->steps[lane->next];
    if (step->modulus != 1 && part->frame % step->modulus != step->remainder) continue;
    if (step->op == OP_CALL || step->op == OP_JOBS) return true;
    if (!take(part, lane, step)) return false;
  }
  lane->next++;
  part->unfinishedLanes--;
  return false;
}

Lane *advance(Part *part) {
  Lane *chosen;
  do {
    part->signalled = false;
    part->due = part->likely = NEVER;
    chosen = NULL;
    for (Lane *lane = part->lanes; lane < part->lanes + part->laneCount; lane++) {
      if (!advanceLane(part, lane)) continue;
      if (!chosen || lane->steps[lane->next].offsetNs <= chosen->steps[chosen->next].offsetNs) chosen = lane;
    }
  } while (part->signalled);
  return chosen;
}
