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

/// 0 before the first.
static Ns lastRunnableEnd(const Run *run) {
  Ns last = 0;
  for (int i = 0; i < run->threadCount; i++)
    last = greater(last, atomic_load_explicit(&run->threads[i].lastEnd, memory_order_relaxed));
  return last;
}

/// NEVER unless it is armed.
static Ns deadlineOf(const Stall *stall, Ns lastEnd) {
  return lastEnd == stall->calledAfter ? NEVER : lastEnd + stall->afterNs;
}

/// The one that is due first.
static Stall *firstOf(const Run *run, Ns lastEnd) {
  Stall *first = run->stalls;
  for (Stall *stall = first; stall; stall = stall->next)
    if (deadlineOf(stall, lastEnd) < deadlineOf(first, lastEnd)) first = stall;
  return first;
}

static void call(Run *run, Stall *stall, Ns lastEnd) {
  stall->calledAfter = lastEnd;
  calling = run;
  stall->function(stall->userdata);
  calling = NULL;
}

Ns callDueStalls(Run *run) {
  while (run->stalls) {
    const Ns now = readClock();
    const Ns lastEnd = lastRunnableEnd(run);
    Stall *first = firstOf(run, lastEnd);
    Ns wake = deadlineOf(first, lastEnd);
    if (wake <= now) {
      call(run, first, lastEnd);
      continue;
    }
    // No runnable wakes this thread, so one that is not armed may be so at any moment.
    for (const Stall *stall = run->stalls; stall; stall = stall->next)
      wake = lesser(wake, now + greater(stall->afterNs, NS_PER_MS));
    return wake;
  }
  return NEVER;
}

void endStalls(Run *run, bool hasFailed) {
  const Ns latest = readClock() + LAST_STALL_NS;
  while (run->stalls && hasFailed) {
    const Ns lastEnd = lastRunnableEnd(run);
    Stall *first = firstOf(run, lastEnd);
    const Ns deadline = deadlineOf(first, lastEnd);
    if (deadline >= NEVER) break;
    const Ns leftNs = lesser(deadline, latest) - readClock();
    if (leftNs > 0) nap(leftNs);
    else call(run, first, lastEnd);
  }
  if (isRaised) setPriority(0, priorityBefore.policy, priorityBefore.level);
}

Run *stallingRun(void) {
  Run *run = calling;
  return run && pthread_equal(caller, pthread_self()) ? run : NULL;
}
