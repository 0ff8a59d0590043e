// The life of the process's one client, from init to exit.
#include "client/client.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "client/placement.h"
#include "client/plan.h"
#include "client/registry.h"
#include "client/stall.h"
#include "client/thread.h"

#define ANSWER_MS 2000

/// Init and stmEnterScheduler own the connection while they last, and clean up if the state is EXITED by their end.
typedef enum { NEW, JOINING, JOINED, RUNNING, FINISHED, EXITED, FORKED } State;

static _Atomic State state;
static atomic_bool exitWasAsked;
// Its two descriptors stay open for good, since a signal handler may be about to use them.
static Run run = {.wakeFd = -1, .board.pokingSocket = -1};
static int controlFd = -1;
/// Bound to the name of the first doorbell, which shows a successor that this process still takes part.
static int presenceFd = -1;
static Outcome outcome;
/// The master has started this process, and so says why the run fails in the same place.
static bool masterIsParent;
/// When it is to leave, unless the run has ended by then; or 0.
static _Atomic Ns leavesAt;

static const char *const NOT_JOINED = "the client has not joined: it is before its init, or after stmClientExit";
static const char *const PARENTS = "the client belongs to the process that this one was forked from";
static const char *const EXIT_SCHEDULER = "{\"type\":\"exitScheduler\"}\n";

static bool advance(State from, State to) { return atomic_compare_exchange_strong(&state, &from, to); }

/// The descriptors and the shared memory are gone, and so are the threads. A runnable that has forked ends its own.
static void disownInChild(void) {
  controlFd = presenceFd = run.wakeFd = run.board.pokingSocket = -1;
  if (state == NEW) return;
  state = FORKED;
  run.isStopped = true;
  for (int i = 0; i < run.threadCount && run.threads; i++) run.threads[i].hasEnded = true;
}

__attribute__((constructor)) static void watchForks(void) { pthread_atfork(NULL, NULL, disownInChild); }

/// Safe in a signal handler.
static void hangUp(void) {
  // A child that was made by a bare clone() may hold the socket too.
  shutdown(controlFd, SHUT_RDWR);
  closeFd(&controlFd);
}

/// Safe in a signal handler.
static void letGo(void) {
  blankRegion(&run.boardMemory);
  blankRegion(&run.channelMemory);
  closeFd(&presenceFd);
}

/// For a client that has not entered. Safe in a signal handler.
static void leave(void) {
  if (exitWasAsked) sendFixed(controlFd, EXIT_SCHEDULER);
  sendFixed(controlFd, "{\"type\":\"leave\"}\n");
  stopThreads(&run);
  hangUp();
  letGo();
}

static stmErrorCode_t joinMaster(const char *name, int32_t discriminator) {
  if (run.wakeFd < 0) run.wakeFd = keepFromChildren(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (run.board.pokingSocket < 0)
    run.board.pokingSocket = keepFromChildren(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (run.wakeFd < 0 || run.board.pokingSocket < 0) return cannotOpenDescriptor();
  snprintf(run.client, sizeof run.client, "%s", name);
  run.isStopped = false;
  const Ns askedAt = readClock();
  Welcome welcome;
  TRY(join(&(Caller){true, name, discriminator, &exitWasAsked, &outcome}, &welcome));
  controlFd = welcome.fd;
  masterIsParent = processOfPeer(controlFd) == getppid();
  stmErrorCode_t code = loadPlan(&run, &welcome, askedAt);
  free(welcome.body);
  closeDescriptors(&welcome.descriptors);
  if (code == STM_SUCCESS) code = createThreads(&run);
  if (code == STM_SUCCESS) return STM_SUCCESS;
  hangUp();
  discardPlan(&run);
  return code;
}

stmErrorCode_t stmClientInitWithDiscriminator(const char *clientName, int32_t discriminator) {
  TRY(requireName(clientName, "a client's"));
  if (state == FORKED) return failWithText(STM_ERROR_INVALID_STATE, PARENTS);
  if (getenv(STEPPER_VARIABLE))
    return fail(STM_ERROR_NOT_SUPPORTED,
                "%s opens none of its ports, so it cannot be simulated or replayed (write its nodes with the code from "
                "stm generate)",
                clientName);
  if (!advance(NEW, JOINING))
    return state == EXITED ? failWithText(STM_ERROR_NOT_INITIALIZED, NOT_JOINED)
                           : fail(STM_ERROR_INVALID_STATE, "this process is a client already");
  const stmErrorCode_t code = joinMaster(clientName, discriminator);
  if (code != STM_SUCCESS) exitWasAsked = false;
  if (advance(JOINING, code == STM_SUCCESS ? JOINED : NEW) || code != STM_SUCCESS) return code;
  exitWasAsked = false;
  leave();
  return fail(STM_ERROR_GENERIC, "%s was told to exit as it joined", clientName);
}

stmErrorCode_t stmClientInit(const char *clientName) {
  return stmClientInitWithDiscriminator(clientName, DEFAULT_DISCRIMINATOR);
}

static void getReady(void) {
  const stmErrorCode_t code = bindTo(&run.board.bellAddresses[run.threads[0].bell], SOCK_DGRAM, &presenceFd);
  if (code != STM_SUCCESS) failRun(&run, code, "%s", stmLastErrorMessage());
  else if (presenceFd < 0)
    failRun(&run, STM_ERROR_INVALID_STATE, "the last process that was %s is still running (end it first)", run.client);
  bindPlan(&run);
  startThreads(&run);
  if (run.isStopped) return;
  run.stallsLackPriority = !beginStalls(&run);
  Line line = {.fd = controlFd};
  appendRaw(&line, "{\"type\":\"registered\",");
  appendRegistered(&line);
  if (run.hasNodes) appendRaw(&line, "\"mindsPorts\":true,");
  appendRaw(&line, "\"shortfalls\":");
  appendShortfalls(&line, &run);
  appendRaw(&line, "}");
  sendLine(&line);
}

static stmErrorCode_t reportFailure(void) {
  Line line = {.fd = controlFd};
  appendRaw(&line, "{\"type\":\"fault\",\"message\":");
  appendString(&line, run.failureMessage);
  appendRaw(&line, "}");
  sendLine(&line);
  return failWithText(run.failure, run.failureMessage);
}

static stmErrorCode_t receiveEnd(void) {
  const Reception reception = receiveOutcome(controlFd, &outcome);
  masterIsParent &= reception == RECEIVED;
  if (reception == HUNG_UP)
    return fail(STM_ERROR_CONNECTION, "%s has lost the master, which was killed or has crashed", run.client);
  if (reception == MALFORMED || outcome.type != FLAT_TYPE_END)
    return fail(STM_ERROR_CONNECTION, "the master has sent %s a malformed message", run.client);
  return outcome.code == STM_SUCCESS ? STM_SUCCESS : failWithText(outcome.code, outcome.message);
}

/// Speaks for the threads and signal handlers until the run is over.
static stmErrorCode_t attend(void) {
  bool hasAsked = false;
  struct pollfd watched[] = {{.fd = controlFd, .events = POLLIN}, {.fd = run.wakeFd, .events = POLLIN}};
  for (;;) {
    eventfd_read(run.wakeFd, &(eventfd_t){0});
    if (run.failure != STM_SUCCESS) return reportFailure();
    if (exitWasAsked && !hasAsked) {
      sendFixed(controlFd, EXIT_SCHEDULER);
      hasAsked = true;
    }
    if (leavesAt != 0 && readClock() >= leavesAt) stmClientExit();
    if (state == EXITED) {
      sendFixed(controlFd, "{\"type\":\"leave\"}\n");
      return STM_SUCCESS;
    }
    const Ns wake = lesser(callDueStalls(&run), leavesAt != 0 ? leavesAt : NEVER);
    if (state == FORKED) return failWithText(STM_ERROR_NOT_INITIALIZED, PARENTS);
    const struct timespec left = toTimespec(greater(wake - readClock(), 0));
    if (ppoll(watched, 2, wake >= NEVER ? NULL : &left, NULL) > 0 && watched[0].revents != 0) return receiveEnd();
  }
}

stmErrorCode_t stmEnterScheduler(void) {
  if (state == FORKED) return failWithText(STM_ERROR_NOT_INITIALIZED, PARENTS);
  if (!advance(JOINED, RUNNING))
    return state == RUNNING || state == FINISHED
               ? fail(STM_ERROR_INVALID_STATE, "%s has entered the scheduler already", run.client)
               : failWithText(STM_ERROR_NOT_INITIALIZED, NOT_JOINED);
  closeRegistry(STM_ERROR_INVALID_STATE);
  getReady();
  const stmErrorCode_t code = attend();
  stopThreads(&run);
  hangUp();
  endStalls(&run, code != STM_SUCCESS && state != FORKED);
  endThreads(&run);
  letGo();
  advance(RUNNING, FINISHED);
  return code;
}

stmErrorCode_t stmExitScheduler(void) {
  const State now = state;
  if (now == FORKED) return failInHandler(STM_ERROR_NOT_INITIALIZED, PARENTS);
  if (now == NEW || now == EXITED) return failInHandler(STM_ERROR_NOT_INITIALIZED, NOT_JOINED);
  if (atomic_exchange(&exitWasAsked, true))
    return failInHandler(STM_ERROR_BAD_PARAMETER, "stmExitScheduler was called before");
  if (now == JOINING) return STM_SUCCESS;
  const int interrupted = errno;
  // Through the board, so that no client opens another frame.
  run.board.words[BOARD_STOP_REQUESTED] = run.threads[0].bell + 1;
  ringBell(&run.board, PACER_BELL);
  wakeCaller(&run);
  errno = interrupted;
  return STM_SUCCESS;
}

void stmClientExit(void) {
  State was = state;
  if (was == FORKED) return;
  while (was != NEW && !atomic_compare_exchange_weak(&state, &was, EXITED)) continue;
  if (was == NEW) return;
  const int interrupted = errno;
  closeRegistry(STM_ERROR_NOT_INITIALIZED);
  if (was == JOINING) exitWasAsked = true;
  if (was == JOINED) leave();
  if (was == RUNNING) {
    stopThreads(&run);
    wakeCaller(&run);
  }
  errno = interrupted;
}

stmErrorCode_t joinWithNodes(const char *name, Run **joined) {
  run.hasNodes = true;
  *joined = &run;
  return stmClientInit(name);
}

void failBeforeEntering(const char *message) {
  if (!advance(JOINED, FINISHED)) return;
  failRun(&run, STM_ERROR_GENERIC, "%s", message);
  reportFailure();
  // The master must have the message before it sees this process end.
  masterIsParent &= poll(&(struct pollfd){.fd = controlFd, .events = POLLIN}, 1, ANSWER_MS) > 0;
  hangUp();
  letGo();
}

bool isFailureShown(void) { return masterIsParent && state != JOINED; }

void leaveSoon(void) {
  if (state != RUNNING) {
    stmClientExit();
    return;
  }
  const int interrupted = errno;
  leavesAt = readClock() + MASTER_GRACE_MS * NS_PER_MS;
  wakeCaller(&run);
  errno = interrupted;
}
