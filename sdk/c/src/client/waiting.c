#include "client/waiting.h"

static bool isMarginFixed(const Thread *thread) { return spinNsOf(thread) != ABSENT; }

void prepareWaiting(Thread *thread) {
  const Ns fixedNs = spinNsOf(thread);
  const Ns periodNs = thread->partCount > 0 ? thread->parts[0].periodNs : 0;
  // Some of every period must be left for sleeping, or the thread would take its core for good.
  const Ns affordableNs = lesser(lesser(periodNs / 10 * 3, MARGIN_BASE_NS + periodNs / 100), MARGIN_MOST_NS);
  thread->mostMarginNs = lesser(isMarginFixed(thread) ? fixedNs : affordableNs, periodNs / 10 * 9);
  thread->marginNs = lesser(isMarginFixed(thread) ? fixedNs : MARGIN_FIRST_NS, thread->mostMarginNs);
  thread->unmeasuredWake = NEVER;
  thread->approachScore = APPROACH_NEED_FIRST;
  thread->alwaysApproaches = isMarginFixed(thread) || periodNs >= SHORT_PERIOD_NS;
  thread->marginStepDownNs = periodNs < SHORT_PERIOD_NS ? MARGIN_SHORT_STEP_DOWN_NS : MARGIN_STEP_DOWN_NS;
}

/// Takes note of how long after the time it asked for the thread was ready.
static void observeDelay(Thread *thread, Ns delayNs) {
  // No margin that it can afford would have helped against a longer delay.
  if (isMarginFixed(thread) || delayNs > thread->mostMarginNs + APPROACH_NS / 4) return;
  const Ns step = delayNs > thread->marginNs ? MARGIN_STEP_UP_NS : -thread->marginStepDownNs;
  thread->marginNs = lesser(greater(thread->marginNs + step, MARGIN_LEAST_NS), thread->mostMarginNs);
}

/// Takes note of how late a long sleep has ended.
static void observeLong(Thread *thread, Ns delayNs) {
  const bool isLate = delayNs > thread->mostMarginNs && delayNs < thread->mostMarginNs + APPROACH_NS;
  const int64_t score = thread->approachScore + (isLate ? APPROACH_NEED_LATE : -1);
  thread->approachScore = lesser(greater(score, 0), APPROACH_NEED_MOST);
}

static void spin(Thread *thread, bool isForFence) {
  // The signaller is on another core, but what it waits for may need this one, and a real-time spinner is never
  // preempted.
  if (thread->isRealTime && isForFence && thread->now - thread->lastYield > YIELD_NS) {
    sched_yield();
    thread->lastYield = readClock();
  }
  thread->now = readClock();
}

static void sleepFor(Thread *thread, Ns due) {
  const FlatSettings *settings = &thread->run->settings;
  const Ns wake = due - thread->marginNs;
  // A core that has been idle for long wakes slowly, so a long sleep ends early and a short one follows.
  const bool isLong = wake - thread->now > INT64_C(2) * APPROACH_NS;
  const bool endsEarly = isLong && spinNsOf(thread) != 0 && !settings->coresStayAwake &&
                         (thread->alwaysApproaches || thread->approachScore > APPROACH_NEED_ENOUGH);
  const Ns until = endsEarly ? wake - APPROACH_NS : wake;
  sleepOnBell(&thread->run->board, thread->bell, due >= NEVER ? NEVER : until);
  thread->now = readClock();
  if (isLong && thread->now >= until) observeLong(thread, thread->now - until);
  if (endsEarly || thread->now < wake) return;
  // Still in time, the delay is taken at the next wait, so that it includes a pass over the lanes.
  if (thread->now < due) thread->unmeasuredWake = wake;
  else observeDelay(thread, thread->now - wake);
}

void waitOnce(Thread *thread) {
  if (thread->unmeasuredWake != NEVER) {
    thread->now = readClock();
    observeDelay(thread, thread->now - thread->unmeasuredWake);
    thread->unmeasuredWake = NEVER;
  }
  Ns due = NEVER;
  Ns likely = NEVER;
  for (const Part *part = thread->parts; part < thread->parts + thread->partCount; part++) {
    if (!part->isActive) continue;
    due = lesser(due, part->due);
    likely = lesser(likely, part->likely);
  }
  if (lesser(due, likely) - thread->now <= thread->marginNs) spin(thread, likely <= due);
  else sleepFor(thread, lesser(due, likely));
}
