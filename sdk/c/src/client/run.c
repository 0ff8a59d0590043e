#include "client/run.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/eventfd.h>

void wakeCaller(const Run *run) { eventfd_write(run->wakeFd, 1); }

void stopThreads(Run *run) {
  if (atomic_exchange(&run->isStopped, true)) return;
  for (int i = 0; i < run->threadCount; i++) {
    ringBell(&run->board, run->threads[i].bell);
    sem_post(&run->threads[i].mayStart);
  }
  for (int i = 0; i < run->streamCount; i++) ringBell(&run->board, run->streams[i].bell);
}

void failRun(Run *run, stmErrorCode_t code, const char *format, ...) {
  if (atomic_exchange(&run->isFailing, true)) return;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(run->failureMessage, sizeof run->failureMessage, format, arguments);
  va_end(arguments);
  run->failure = code;
  stopThreads(run);
  wakeCaller(run);
}

void trace(Thread *thread, const Event *event) {
  while (!writeEvent(&thread->channel, event)) {
    if (!thread->run->settings.blockingLogging || thread->run->isStopped) {
      atomic_fetch_add(thread->channel.droppedEvents, 1);
      return;
    }
    nap(FULL_TRACE_NAP_NS);
    thread->now = readClock();
  }
}
