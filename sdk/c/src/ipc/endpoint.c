// Frame path: on a standing connection, reading and writing make no system call unless the peer waits for events, or
// the queue has stood empty or full for a while.
#include <assert.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm_ipc.h>

#include "ipc/rendezvous.h"
#include "os/clock.h"

static_assert(STM_IPC_READ == IPC_EVENT_READ && STM_IPC_WRITE == IPC_EVENT_WRITE &&
                  STM_IPC_CONN_EST == IPC_EVENT_CONN_EST && STM_IPC_CONN_RESET == IPC_EVENT_CONN_RESET,
              "the events are those of TypeScript");

/// No event loop watches the socket, so a queue that stands still is what leads to a killed peer.
#define LOOK_FOR_PEER_NS (20 * NS_PER_MS)

struct stmIpcEndpoint {
  Rendezvous rendezvous;
  enum { OPEN, RESET, SHUT } state;
  /// Why connecting was given up, until the next reset.
  stmErrorCode_t failure;
  char failureMessage[512];
  bool wasReset, wasEstablished;
  /// A read has found nothing, or a write no room, since the event was last given.
  bool awaitsFrame, awaitsRoom;
  bool holdsRead, holdsWrite;
  /// The program has the descriptor, so the peer must always poke.
  bool isPolled;
  Ns lookedAt;
  /// Of the process that opened it.
  unsigned forkDepth;
};

static const char *nameOf(const struct stmIpcEndpoint *endpoint) { return endpoint->rendezvous.name.text; }

static stmErrorCode_t requireOpen(const struct stmIpcEndpoint *endpoint, bool hasTargets) {
  if (!endpoint || !hasTargets) {
    failWithText(STM_ERROR_BAD_PARAMETER, "the endpoint, or a pointer for the answer, is NULL");
    return STM_ERROR_BAD_PARAMETER;
  }
  if (endpoint->forkDepth != forkDepth())
    return fail(STM_ERROR_NOT_INITIALIZED,
                "endpoint %s belongs to the process that this one was forked from (open it after the fork)",
                nameOf(endpoint));
  return endpoint->state == SHUT ? fail(STM_ERROR_NOT_INITIALIZED, "endpoint %s is closed", nameOf(endpoint))
                                 : STM_SUCCESS;
}

static stmErrorCode_t lastingFailure(const struct stmIpcEndpoint *endpoint) {
  return endpoint->failure == STM_SUCCESS ? STM_SUCCESS : fail(endpoint->failure, "%s", endpoint->failureMessage);
}

static void progress(stmIpcEndpoint_t endpoint) {
  Rendezvous *rendezvous = &endpoint->rendezvous;
  if (endpoint->state != RESET || endpoint->failure != STM_SUCCESS) return;
  if (noticeLoss(rendezvous)) {
    endpoint->wasReset = true;
    endpoint->wasEstablished = endpoint->holdsRead = endpoint->holdsWrite = endpoint->awaitsRoom = false;
  }
  const bool wasConnected = rendezvous->isConnected;
  endpoint->failure = seekPeer(rendezvous);
  if (endpoint->failure != STM_SUCCESS)
    snprintf(endpoint->failureMessage, sizeof endpoint->failureMessage, "%s", stmLastErrorMessage());
  endpoint->wasEstablished |= !wasConnected && rendezvous->isConnected;
}

/// A call that finds the old connection gone fails even if a new one could be had, so that no reset goes unseen.
static stmErrorCode_t reconnect(stmIpcEndpoint_t endpoint) {
  const bool wasConnected = endpoint->rendezvous.isConnected;
  progress(endpoint);
  if (!wasConnected && endpoint->rendezvous.isConnected) return STM_SUCCESS;
  TRY(lastingFailure(endpoint));
  return fail(STM_ERROR_CONNECTION, "endpoint %s is not connected (reset it, and wait for CONN_EST)", nameOf(endpoint));
}

static stmErrorCode_t requireConnection(stmIpcEndpoint_t endpoint, bool hasTargets) {
  TRY(requireOpen(endpoint, hasTargets));
  return endpoint->rendezvous.isConnected && !areClosed(&endpoint->rendezvous.queues) ? STM_SUCCESS
                                                                                      : reconnect(endpoint);
}

static stmErrorCode_t lookForPeer(stmIpcEndpoint_t endpoint) {
  const Ns now = readClock();
  if (now - endpoint->lookedAt < LOOK_FOR_PEER_NS) return STM_SUCCESS;
  endpoint->lookedAt = now;
  return hasHungUp(endpoint->rendezvous.line) ? reconnect(endpoint) : STM_SUCCESS;
}

stmErrorCode_t stmIpcOpen(const char *name, const stmIpcOptions_t *options, stmIpcEndpoint_t *endpoint) {
  if (!endpoint) return failWithText(STM_ERROR_BAD_PARAMETER, "the pointer for the endpoint is NULL");
  *endpoint = NULL;
  TRY(requireName(name, "an endpoint's"));
  ChannelConfig channel;
  TRY(findChannel(options ? options->config : NULL, name, &channel));
  stmIpcEndpoint_t opened = calloc(1, sizeof *opened);
  if (!opened) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for endpoint %s", name);
  opened->forkDepth = forkDepth();
  const stmErrorCode_t code = openRendezvous(&opened->rendezvous, name, &channel,
                                             options && options->group ? options->group : channel.group.text);
  if (code == STM_SUCCESS) *endpoint = opened;
  else stmIpcClose(opened);
  return code;
}

stmErrorCode_t stmIpcGetInfo(stmIpcEndpoint_t endpoint, stmIpcInfo_t *info) {
  TRY(requireOpen(endpoint, info));
  *info = (stmIpcInfo_t){(size_t)endpoint->rendezvous.queues.frames, (size_t)endpoint->rendezvous.queues.frameSize};
  return STM_SUCCESS;
}

stmErrorCode_t stmIpcReset(stmIpcEndpoint_t endpoint) {
  TRY(requireOpen(endpoint, true));
  endpoint->state = RESET;
  endpoint->failure = STM_SUCCESS;
  endpoint->wasReset = endpoint->wasEstablished = endpoint->holdsRead = endpoint->holdsWrite = false;
  TRY(resetRendezvous(&endpoint->rendezvous));
  progress(endpoint);
  return STM_SUCCESS;
}

static uint32_t takeEvents(stmIpcEndpoint_t endpoint, bool wantsPoke) {
  Queues *queues = &endpoint->rendezvous.queues;
  if (endpoint->wasReset) {
    endpoint->wasReset = false;
    return STM_IPC_CONN_RESET;
  }
  if (!endpoint->rendezvous.isConnected) return 0;
  // Asked before looking, so that a frame that comes in between is not missed.
  if (wantsPoke) askForPoke(queues);
  uint32_t events = endpoint->wasEstablished ? STM_IPC_CONN_EST | STM_IPC_WRITE : 0;
  endpoint->awaitsFrame |= endpoint->wasEstablished;
  endpoint->wasEstablished = false;
  if (endpoint->awaitsFrame && nextToRead(queues, &(size_t){0})) {
    events |= STM_IPC_READ;
    endpoint->awaitsFrame = false;
  }
  if (endpoint->awaitsRoom && nextToWrite(queues)) {
    events |= STM_IPC_WRITE;
    endpoint->awaitsRoom = false;
  }
  return events;
}

stmErrorCode_t stmIpcGetEvents(stmIpcEndpoint_t endpoint, uint32_t *events) {
  TRY(requireOpen(endpoint, events));
  progress(endpoint);
  *events = takeEvents(endpoint, endpoint->isPolled);
  return lastingFailure(endpoint);
}

stmErrorCode_t stmIpcWaitForEvents(stmIpcEndpoint_t endpoint, int32_t timeoutMs, uint32_t *events) {
  TRY(requireOpen(endpoint, events));
  if (endpoint->state == OPEN)
    return fail(STM_ERROR_INVALID_STATE, "endpoint %s has no events before its reset", nameOf(endpoint));
  const Ns deadline = readClock() + timeoutMs * NS_PER_MS;
  for (;;) {
    progress(endpoint);
    *events = takeEvents(endpoint, true);
    TRY(lastingFailure(endpoint));
    const struct timespec left = toTimespec(greater(0, deadline - readClock()));
    struct pollfd activity = {.fd = endpoint->rendezvous.activity, .events = POLLIN};
    if (*events != 0 || ppoll(&activity, 1, timeoutMs < 0 ? NULL : &left, NULL) <= 0) return STM_SUCCESS;
  }
}

stmErrorCode_t stmIpcGetEventFd(stmIpcEndpoint_t endpoint, int *fd) {
  TRY(requireOpen(endpoint, fd));
  endpoint->isPolled = true;
  *fd = endpoint->rendezvous.activity;
  return STM_SUCCESS;
}

stmErrorCode_t stmIpcAcquireRead(stmIpcEndpoint_t endpoint, const void **frame, size_t *length) {
  if (frame) *frame = NULL;
  TRY(requireConnection(endpoint, frame && length));
  *length = 0;
  *frame = nextToRead(&endpoint->rendezvous.queues, length);
  endpoint->holdsRead = *frame != NULL;
  endpoint->awaitsFrame |= !*frame;
  return *frame ? STM_SUCCESS : lookForPeer(endpoint);
}

stmErrorCode_t stmIpcAdvanceRead(stmIpcEndpoint_t endpoint) {
  TRY(requireConnection(endpoint, true));
  if (!endpoint->holdsRead)
    return fail(STM_ERROR_INVALID_STATE, "endpoint %s holds no frame to read", nameOf(endpoint));
  endpoint->holdsRead = false;
  if (advanceRead(&endpoint->rendezvous.queues)) pokePeer(&endpoint->rendezvous);
  return STM_SUCCESS;
}

stmErrorCode_t stmIpcAcquireWrite(stmIpcEndpoint_t endpoint, void **frame) {
  if (frame) *frame = NULL;
  TRY(requireConnection(endpoint, frame));
  *frame = nextToWrite(&endpoint->rendezvous.queues);
  endpoint->holdsWrite = *frame != NULL;
  endpoint->awaitsRoom |= !*frame;
  return *frame ? STM_SUCCESS : lookForPeer(endpoint);
}

stmErrorCode_t stmIpcAdvanceWrite(stmIpcEndpoint_t endpoint, size_t length) {
  TRY(requireConnection(endpoint, true));
  Queues *queues = &endpoint->rendezvous.queues;
  if (length > (size_t)queues->frameSize)
    return fail(STM_ERROR_BAD_PARAMETER, "a frame of %s holds at most %d bytes, not %zu", nameOf(endpoint),
                queues->frameSize, length);
  if (!endpoint->holdsWrite)
    return fail(STM_ERROR_INVALID_STATE, "endpoint %s holds no frame to write", nameOf(endpoint));
  endpoint->holdsWrite = false;
  if (advanceWrite(queues, length)) pokePeer(&endpoint->rendezvous);
  return STM_SUCCESS;
}

void stmIpcShutdown(stmIpcEndpoint_t endpoint) {
  if (!endpoint || endpoint->forkDepth != forkDepth()) return;
  endpoint->state = SHUT;
  closeRendezvous(&endpoint->rendezvous);
}

void stmIpcClose(stmIpcEndpoint_t endpoint) {
  if (!endpoint) return;
  stmIpcShutdown(endpoint);
  freeRegion(&endpoint->rendezvous.queues.memory);
  free(endpoint);
}
