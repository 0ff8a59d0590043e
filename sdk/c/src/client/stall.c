#include "client/stall.h"

#include <pthread.h>

static pthread_t caller;
static Run *_Atomic calling;
static Priority priorityBefore;
static bool isRaised;

bool beginStalls(Run *run) {
  caller = pthread_self();
  if (!run->stalls || run->settings.policy == ABSENT) return true;
  priorityBefore = ownPriority();
  // In time slices, since that is the master's level, which must get its turn if a callback hangs.
  isRaised = setPriority(0, SCHED_RR, (int)run->settings.level + 1);
  return isRaised;
}

/// Of the node's last frame, or the client's last runnable. 0 before the first.
static Ns lastEndOf(const Run *run, const Stall *stall) {
  if (stall->lastEnd) return atomic_load_explicit(stall->lastEnd, memory_order_acquire);
  Ns last = 0;
  for (int i = 0; i < run->threadCount; i++)
    last = greater(last, atomic_load_explicit(&run->threads[i].lastEnd, memory_order_relaxed));
  return last;
}

typedef struct {
  Stall *stall;
  /// The deadline is NEVER unless it is armed.
  Ns lastEnd, deadline;
} Due;

static Due firstDue(const Run *run) {
  Due first = {.deadline = NEVER};
  for (Stall *stall = run->stalls; stall; stall = stall->next) {
    const Ns lastEnd = lastEndOf(run, stall);
    if (lastEnd != stall->calledAfter && lastEnd + stall->afterNs < first.deadline)
      first = (Due){stall, lastEnd, lastEnd + stall->afterNs};
  }
  return first;
}

static void call(Run *run, Due due) {
  due.stall->calledAfter = due.lastEnd;
  calling = run;
  due.stall->function(due.stall->userdata);
  calling = NULL;
}

Ns callDueStalls(Run *run) {
  while (run->stalls) {
    const Ns now = readClock();
    const Due first = firstDue(run);
    if (first.stall && first.deadline <= now) {
      call(run, first);
      continue;
    }
    // No runnable wakes this thread, so one that is not armed may be so at any moment.
    Ns wake = first.deadline;
    for (const Stall *stall = run->stalls; stall; stall = stall->next)
      wake = lesser(wake, now + greater(stall->afterNs, NS_PER_MS));
    return wake;
  }
  return NEVER;
}

void endStalls(Run *run, bool hasFailed) {
  const Ns latest = readClock() + LAST_STALL_NS;
  for (Due first = firstDue(run); first.stall && hasFailed; first = firstDue(run)) {
    const Ns leftNs = lesser(first.deadline, latest) - readClock();
    if (leftNs > 0) nap(leftNs);
    else call(run, first);
  }
  if (isRaised) setPriority(0, priorityBefore.policy, priorityBefore.level);
}

Run *stallingRun(void) {
  Run *run = calling;
  return run && pthread_equal(caller, pthread_self()) ? run : NULL;
}
