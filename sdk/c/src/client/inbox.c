#include "client/inbox.h"

#include "client/part.h"

#define IDLE_DOMAIN 0
#define ALL_DOMAINS UINT64_MAX

static uint64_t doubleWord(const int32_t *words) { return (uint64_t)(uint32_t)words[1] << 32 | (uint32_t)words[0]; }

static Part *partOf(const Thread *thread, uint64_t domain) {
  for (int i = 0; i < thread->partCount; i++)
    if ((uint64_t)thread->parts[i].hyperepoch + 1 == domain) return &thread->parts[i];
  return NULL;
}

static void answer(Thread *thread, const Message *request, int32_t status, Ns switchNs) {
  const Message response = switchResponse(request->words[MESSAGE_TAG], readClock(), status, switchNs);
  sendResponse(&thread->channel, &response);
}

/// A plain NVS 1.0.0 request: one frame, at once.
static void switchNow(Thread *thread, const Message *request, uint64_t domain) {
  const Part *named = partOf(thread, domain);
  const Ns began = thread->now = readClock();
  for (int i = 0; i < thread->partCount; i++) {
    Part *part = &thread->parts[i];
    if (!part->isActive && (domain == ALL_DOMAINS || part == named)) beginNow(part, began);
  }
  if (named || domain == ALL_DOMAINS || domain == IDLE_DOMAIN)
    answer(thread, request, SWITCH_STATUS_SUCCESS, readClock() - began);
  else answer(thread, request, SWITCH_STATUS_UNKNOWN_DOMAIN, 0);
}

static bool takeAnnouncement(Part *part, const int32_t *words) {
  const int32_t token = words[ANNOUNCEMENT_TOKEN];
  const Ns release = instantOf(words[ANNOUNCEMENT_RELEASE], words[ANNOUNCEMENT_RELEASE + 1]);
  if (token < 0 || token > TOKEN_MASK || release < 0) return false;
  if (words[ANNOUNCEMENT_ORDER] == ORDER_NEXT) enqueue(part);
  else if (words[ANNOUNCEMENT_ORDER] == ORDER_CANCEL) cancel(part);
  else
    return restart(part, token, doubleWord(words + ANNOUNCEMENT_FRAME_LOW), release, words[ANNOUNCEMENT_START_NUMBER]);
  return true;
}

bool readInbox(Thread *thread) {
  bool found = false;
  Message request;
  while (receiveSwitch(&thread->channel, &request)) {
    found = true;
    const uint64_t domain = doubleWord(request.words + SWITCH_REQUEST_DOMAIN_LOW);
    Part *part = partOf(thread, domain);
    if (request.words[ANNOUNCEMENT_TOKEN] == 0) switchNow(thread, &request, domain);
    else if (!part) answer(thread, &request, SWITCH_STATUS_UNKNOWN_DOMAIN, 0);
    else if (!takeAnnouncement(part, request.words)) answer(thread, &request, SWITCH_STATUS_FAILED, 0);
  }
  if (thread->channel.isDamaged)
    failRun(thread->run, STM_ERROR_CONNECTION, "%s cannot read its channel: the put index of its NVS ring is damaged",
            thread->run->client);
  return found;
}
