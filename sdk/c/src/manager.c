#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm_manager.h>

#include "protocol/discovery.h"

/// BUSY is while a call awaits its answer.
typedef enum { NEW, JOINING, IDLE, BUSY, EXITED, FORKED } State;

static _Atomic State state;
static atomic_bool cancelled;
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static int socketFd = -1;
static Outcome outcome;
/// Once it is set, `outcome` says why no request can be made.
static atomic_bool hasEnded;
/// The attachment and each call hold the socket, and the last to leave closes it.
static atomic_int users;

static const char *const NOT_ATTACHED =
    "the schedule manager is not attached: it is before its init, or after its exit";
static const char *const PARENTS = "the schedule manager belongs to the process that this one was forked from";
static const char *const EXIT_REQUEST = "{\"type\":\"request\",\"id\":0,\"request\":{\"op\":\"exit\"}}\n";

static bool advance(State from, State to) { return atomic_compare_exchange_strong(&state, &from, to); }

static void disownInChild(void) {
  socketFd = -1;
  if (state != NEW) state = FORKED;
}

__attribute__((constructor)) static void watchForks(void) { pthread_atfork(NULL, NULL, disownInChild); }

static void leaveSocket(void) {
  if (--users == 0) closeFd(&socketFd);
}

stmErrorCode_t stmScheduleManagerInitWithDiscriminator(const char *scheduleManagerName, int32_t discriminator) {
  TRY(requireName(scheduleManagerName, "a schedule manager's"));
  if (state == FORKED) return failWithText(STM_ERROR_INVALID_STATE, PARENTS);
  if (!advance(NEW, JOINING))
    return state == EXITED ? failWithText(STM_ERROR_NOT_INITIALIZED, NOT_ATTACHED)
                           : fail(STM_ERROR_INVALID_STATE, "this process is a schedule manager already");
  Welcome welcome;
  const stmErrorCode_t code =
      join(&(Caller){false, scheduleManagerName, discriminator, &cancelled, &outcome}, &welcome);
  if (code != STM_SUCCESS) {
    advance(JOINING, NEW);
    return code;
  }
  free(welcome.body);
  closeDescriptors(&welcome.descriptors);
  socketFd = welcome.fd;
  users = 1;
  if (advance(JOINING, IDLE)) return STM_SUCCESS;
  sendFixed(socketFd, EXIT_REQUEST);
  leaveSocket();
  return fail(STM_ERROR_GENERIC, "%s was told to exit as it attached", scheduleManagerName);
}

stmErrorCode_t stmScheduleManagerInit(const char *scheduleManagerName) {
  return stmScheduleManagerInitWithDiscriminator(scheduleManagerName, DEFAULT_DISCRIMINATOR);
}

static void receiveAnswer(void) {
  const Reception reception = receiveOutcome(socketFd, &outcome);
  if (reception != RECEIVED) {
    outcome.code = reception == HUNG_UP ? STM_ERROR_CONNECTION : STM_ERROR_BAD_VALUE;
    outcome.message = reception == HUNG_UP ? "the master is gone" : "the master's answer is malformed";
  }
  hasEnded = reception != RECEIVED || outcome.type == FLAT_TYPE_END;
}

static stmErrorCode_t exchange(const char *request) {
  char line[128];
  snprintf(line, sizeof line, "{\"type\":\"request\",\"id\":0,\"request\":{%s}}\n", request);
  if (!hasEnded) {
    sendFixed(socketFd, line);
    receiveAnswer();
  }
  if (outcome.code != STM_SUCCESS) return fail(outcome.code, "%s", outcome.message);
  return hasEnded ? fail(STM_ERROR_INVALID_STATE, "the run has ended") : STM_SUCCESS;
}

static stmErrorCode_t call(const char *request) {
  if (state == FORKED) return failWithText(STM_ERROR_NOT_INITIALIZED, PARENTS);
  pthread_mutex_lock(&turn);
  int present = users;
  while (present > 0 && !atomic_compare_exchange_weak(&users, &present, present + 1)) continue;
  const bool isAttached = present > 0 && advance(IDLE, BUSY);
  const stmErrorCode_t code = isAttached ? exchange(request) : failWithText(STM_ERROR_NOT_INITIALIZED, NOT_ATTACHED);
  advance(BUSY, IDLE);
  if (present > 0) leaveSocket();
  pthread_mutex_unlock(&turn);
  return code;
}

static stmErrorCode_t callFor(const char *op, uint16_t scheduleId) {
  char request[64];
  snprintf(request, sizeof request, "\"op\":\"%s\",\"schedule\":%d", op, scheduleId);
  return call(request);
}

stmErrorCode_t stmStartSchedule(uint16_t scheduleId) { return callFor("start", scheduleId); }

stmErrorCode_t stmStopSchedule(uint16_t scheduleId) { return callFor("stop", scheduleId); }

stmErrorCode_t stmRollOverSchedule(uint16_t startScheduleId, uint16_t stopScheduleId) {
  char request[64];
  snprintf(request, sizeof request, "\"op\":\"rollover\",\"from\":%d,\"to\":%d", stopScheduleId, startScheduleId);
  return call(request);
}

stmErrorCode_t stmScheduleManagerExit(void) {
  State was = state;
  if (was == FORKED) return failInHandler(STM_ERROR_NOT_INITIALIZED, PARENTS);
  while (was != NEW && !atomic_compare_exchange_weak(&state, &was, EXITED)) continue;
  if (was == NEW || was == EXITED) return failInHandler(STM_ERROR_NOT_INITIALIZED, NOT_ATTACHED);
  cancelled = true;
  if (was == JOINING) return STM_SUCCESS;
  const int interrupted = errno;
  // During another call, the answer is that call's to read.
  if (was == IDLE && !hasEnded && hasHungUp(socketFd)) receiveAnswer();
  sendFixed(socketFd, EXIT_REQUEST);
  const bool hasFailed = was == IDLE && hasEnded && outcome.code != STM_SUCCESS;
  leaveSocket();
  errno = interrupted;
  return hasFailed ? failInHandler(outcome.code, outcome.message) : STM_SUCCESS;
}
