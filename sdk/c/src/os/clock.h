// Frame path: times on CLOCK_MONOTONIC.
#pragma once

#include <stdint.h>
#include <time.h>

#include "protocol/contract.h"

typedef int64_t Ns;

#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NEVER (NEVER_SEC * NS_PER_S)

static inline Ns readClock(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static inline struct timespec toTimespec(Ns time) {
  return (struct timespec){.tv_sec = (time_t)(time / NS_PER_S), .tv_nsec = (long)(time % NS_PER_S)};
}

/// May end early, on a signal.
static inline void nap(Ns duration) {
  const struct timespec length = toTimespec(duration);
  nanosleep(&length, NULL);
}

/// A time as one word that the master can read whole. It is never 0.
static inline int32_t ticksOf(Ns time) {
  const int32_t ticks = (int32_t)(uint32_t)(time / TICK_NS);
  return ticks == 0 ? 1 : ticks;
}

static inline Ns lesser(Ns a, Ns b) { return a < b ? a : b; }
static inline Ns greater(Ns a, Ns b) { return a > b ? a : b; }

/// An instant in shared memory is two words: seconds, then nanoseconds.
static inline Ns instantOf(int32_t seconds, int32_t nanoseconds) { return seconds * NS_PER_S + nanoseconds; }

static inline void putInstant(int32_t *words, Ns time) {
  words[0] = (int32_t)(time / NS_PER_S);
  words[1] = (int32_t)(time % NS_PER_S);
}
