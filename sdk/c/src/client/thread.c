#include "client/thread.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "client/calls.h"
#include "client/inbox.h"
#include "client/part.h"
#include "client/placement.h"
#include "client/waiting.h"

/// Longer than the master gives a runnable that has timed out.
#define GRACE_NS (2 * NS_PER_S)
#define END_POLL_NS 200000

/// Frame path. Rate-monotonic: where two hyperepochs are ready, the faster goes first.
static bool workOnAny(Thread *thread) {
  for (Part *part = thread->parts; part < thread->parts + thread->partCount; part++) {
    if (!work(part)) continue;
    if (!part->isActive) {
      readInbox(thread);
      beginQueued(part);
      thread->now = readClock();
    }
    return true;
  }
  return false;
}

/// Frame path.
static void loop(Thread *thread) {
  const Run *run = thread->run;
  thread->now = readClock();
  for (;;) {
    const bool hasNews = answerBell(&run->board, thread->bell);
    if (run->isStopped) return;
    if (hasNews) {
      readInbox(thread);
      for (int i = 0; i < thread->partCount; i++) lookForCallOff(&thread->parts[i]);
    }
    if (workOnAny(thread)) thread->lastYield = thread->now;
    else if (!readInbox(thread) && !run->isStopped) waitOnce(thread);
  }
}

static void awaitPost(sem_t *semaphore) {
  while (sem_wait(semaphore) != 0) continue;
}

static void *threadMain(void *argument) {
  Thread *thread = argument;
  char name[16];
  snprintf(name, sizeof name, thread->core == ANY_CORE ? "stm" : "stm core %d", thread->core % 100000);
  prctl(PR_SET_NAME, name);
  thread->id = ownThreadId();
  adoptThread(thread);
  sem_post(&thread->isPlaced);
  awaitPost(&thread->mayStart);
  const bool runs = !thread->run->isStopped;
  if (runs) {
    // What a runnable starts would inherit a mask that blocks everything.
    pthread_sigmask(SIG_SETMASK, &thread->run->signalMask, NULL);
    placeThread(thread);
    prepareWaiting(thread);
  }
  const pid_t process = getpid();
  const bool holdsLife = runs && holdLife(&thread->channel);
  sem_post(&thread->isPlaced);
  if (runs) loop(thread);
  // In a child that a runnable has forked, the memory is gone.
  if (holdsLife && getpid() == process) pthread_mutex_unlock(thread->channel.life);
  thread->hasEnded = true;
  return NULL;
}

stmErrorCode_t createThreads(Run *run) {
  // Until they start they take no signal, since the program may yet block some for a thread of its own.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int cause = 0;
  for (Thread *thread = run->threads; thread < run->threads + run->threadCount; thread++) {
    sem_init(&thread->mayStart, 0, 0);
    sem_init(&thread->isPlaced, 0, 0);
    pthread_t handle;
    if (cause == 0) cause = pthread_create(&handle, NULL, threadMain, thread);
    thread->hasEnded = cause != 0;
    if (cause != 0) continue;
    pthread_detach(handle);
    awaitPost(&thread->isPlaced);
  }
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (cause == 0) return STM_SUCCESS;
  endThreads(run);
  return fail(STM_ERROR_INSUFFICIENT_MEMORY, "cannot start a thread for %s: %s", run->client, strerror(cause));
}

void startThreads(Run *run) {
  pthread_sigmask(SIG_SETMASK, NULL, &run->signalMask);
  readCores(&run->cores);
  for (int i = 0; i < run->threadCount; i++) sem_post(&run->threads[i].mayStart);
  for (int i = 0; i < run->threadCount; i++) awaitPost(&run->threads[i].isPlaced);
}

void endThreads(Run *run) {
  stopThreads(run);
  const Ns deadline = readClock() + GRACE_NS;
  for (const Thread *thread = run->threads; thread < run->threads + run->threadCount; thread++) {
    while (!thread->hasEnded && readClock() < deadline) nap(END_POLL_NS);
    if (!thread->hasEnded) setPriority(thread->id, SCHED_OTHER, 0);
  }
}
