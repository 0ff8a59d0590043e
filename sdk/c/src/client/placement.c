#include "client/placement.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

/// Whether a lane on this core runs somewhere else than a thread on `own`.
static bool isElsewhere(const Run *run, const cpu_set_t *own, int32_t core) {
  if (!run->settings.pin) return CPU_COUNT(own) > 1;
  return core != ANY_CORE && !CPU_ISSET((size_t)foldCore(&run->cores, core), own);
}

static bool wantsPriority(const Thread *thread) {
  return thread->run->settings.policy != ABSENT && !thread->isBackground;
}

void placeThread(Thread *thread) {
  const Run *run = thread->run;
  const FlatSettings *settings = &run->settings;
  cpu_set_t own = run->cores.inherited;
  if (settings->pin && thread->core != ANY_CORE) {
    CPU_ZERO(&own);
    CPU_SET((size_t)foldCore(&run->cores, thread->core), &own);
  }
  thread->isPinned = sched_setaffinity(0, sizeof own, &own) == 0;
  thread->isRealTime = wantsPriority(thread) && setPriority(0, (int)settings->policy, thread->level);
  if (!thread->isRealTime && !thread->isBackground) askForPromptWakeUps();
  for (const Part *part = thread->parts; part < thread->parts + thread->partCount; part++)
    for (const Lane *lane = part->lanes; lane < part->lanes + part->laneCount; lane++)
      for (Step *step = lane->steps; step < lane->steps + lane->count; step++)
        step->maySpin = spinNsOf(thread) != 0 && step->peerCore != NO_PEER && isElsewhere(run, &own, step->peerCore);
}

__attribute__((format(printf, 4, 5))) static void append(Line *line, int *count, const char *kind, const char *format,
                                                         ...) {
  char message[SHORT_MESSAGE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  appendRaw(line, (*count)++ == 0 ? "{\"kind\":" : ",{\"kind\":");
  appendString(line, kind);
  appendRaw(line, ",\"message\":");
  appendString(line, message);
  appendRaw(line, "}");
}

void appendShortfalls(Line *line, const Run *run) {
  const FlatSettings *settings = &run->settings;
  int count = 0;
  bool lacksPriority = run->stallsLackPriority;
  appendRaw(line, "[");
  for (const Thread *thread = run->threads; thread < run->threads + run->threadCount; thread++) {
    const int folded = settings->pin && thread->core != ANY_CORE ? foldCore(&run->cores, thread->core) : thread->core;
    if (folded != thread->core)
      append(line, &count, "cores", "not every core is in the allowed set of %s, so cores are folded: %d onto %d; %s",
             run->client, thread->core, folded, GRANT_CORES);
    if (!thread->isPinned) append(line, &count, "cores", "pinning to core %d was refused", folded);
    lacksPriority |= wantsPriority(thread) && !thread->isRealTime;
  }
  if (lacksPriority)
    append(line, &count, "priority", "%s",
           isEntitledTo((int)settings->level + run->stallsLackPriority) ? PRIORITY_REFUSED_IN_CGROUP
                                                                        : PRIORITY_REFUSED);
  if (settings->lockMemory && mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
    append(line, &count, "memlock", "memory cannot be locked (%s), so pages may be evicted; %s", strerror(errno),
           GRANT_MEMLOCK);
  appendRaw(line, "]");
}
