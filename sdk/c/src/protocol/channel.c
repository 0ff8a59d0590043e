#include "protocol/channel.h"

#include <string.h>

#define ENTRIES ((RING_BYTES - CONTROL_BYTES) / MESSAGE_BYTES)
/// An event behind its length.
#define RECORD_BYTES (4 * (1 + EVENT_WORDS))

static bool isIndex(int32_t index) { return index >= 0 && index < ENTRIES; }

static void *slotOf(Word *ring, int32_t index) { return ring + RING_MESSAGES + (ptrdiff_t)index * MESSAGE_WORDS; }

static _Atomic uint64_t *doubleWordAt(Word *ring, int at) { return (_Atomic uint64_t *)(void *)(ring + at); }

bool attachChannel(Channel *channel, char *memory, uint32_t traceBytes) {
  *channel = (Channel){
      .requests = (Word *)(memory + CHANNEL_REQUESTS),
      .responses = (Word *)(memory + CHANNEL_RESPONSES),
      .droppedEvents = (Word *)(memory + CHANNEL_DROPPED_EVENTS),
      .traceHeader = (Word *)(memory + CHANNEL_TRACE),
      .trace = (int32_t *)(memory + CHANNEL_TRACE + FIFO_HEADER_BYTES),
      .life = (pthread_mutex_t *)(void *)(memory + CHANNEL_LIFE),
      .traceBytes = traceBytes,
  };
  // In a virtual machine the first write to a page can fault even though the page is there.
  for (uint32_t at = 0; at < traceBytes; at += SMALLEST_PAGE_BYTES) channel->trace[at / 4] = 0;
  channel->nextRequest = channel->requests[RING_PUT];
  channel->nextResponse = channel->responses[RING_PUT];
  channel->revolutions = (uint32_t)channel->responses[RING_REVOLUTIONS];
  channel->traceIn = (uint32_t)channel->traceHeader[FIFO_IN];
  channel->requests[RING_GET] = channel->nextRequest;
  return isIndex(channel->nextRequest) && isIndex(channel->nextResponse);
}

_Static_assert(sizeof(pthread_mutex_t) <= CHANNEL_TRACE - CHANNEL_LIFE, "the mutex must fit before the trace");

bool holdLife(const Channel *channel) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  return pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) == 0 &&
         pthread_mutex_init(channel->life, &attributes) == 0 && pthread_mutex_trylock(channel->life) == 0;
}

static bool receive(Channel *channel, Message *request) {
  const int32_t end = channel->requests[RING_PUT];
  channel->isDamaged |= !isIndex(end);
  if (channel->isDamaged || end == channel->nextRequest) return false;
  memcpy(request, slotOf(channel->requests, channel->nextRequest), sizeof *request);
  channel->nextRequest = (channel->nextRequest + 1) % ENTRIES;
  channel->requests[RING_GET] = channel->nextRequest;
  return true;
}

void sendResponse(Channel *channel, const Message *response) {
  const int32_t next = (channel->nextResponse + 1) % ENTRIES;
  if (next == channel->responses[RING_GET]) {
    atomic_fetch_add(doubleWordAt(channel->responses, RING_DROPPED_LOW), 1);
    return;
  }
  memcpy(slotOf(channel->responses, channel->nextResponse), response, sizeof *response);
  channel->nextResponse = next;
  if (next == 0) channel->revolutions++;
  *doubleWordAt(channel->responses, RING_PUT) = (uint64_t)channel->revolutions << 32 | (uint32_t)next;
}

static Message messageOf(int32_t type, int32_t tag, Ns time) {
  Message message = {.words = {[MESSAGE_TYPE] = type, [MESSAGE_TAG] = tag}};
  memcpy(&message.words[MESSAGE_TIMESTAMP_LOW], &time, sizeof time);
  return message;
}

Message switchResponse(int32_t tag, Ns time, int32_t status, Ns switchNs) {
  Message message = messageOf(TYPE_SWITCH_DOMAIN, tag, time);
  message.words[SWITCH_RESPONSE_STATUS] = status;
  memcpy(&message.words[SWITCH_RESPONSE_SWITCH_NS_LOW], &switchNs, sizeof switchNs);
  return message;
}

static void answerOther(Channel *channel, const Message *request) {
  const bool isCaps = request->words[MESSAGE_TYPE] == TYPE_GET_CAPS_INFO;
  Message response = messageOf(isCaps ? TYPE_GET_CAPS_INFO : TYPE_ERROR, request->words[MESSAGE_TAG], readClock());
  const uint8_t caps[] = {NVS_VERSION_MAJOR, NVS_VERSION_MINOR, NVS_VERSION_PATCH,
                          (uint8_t)request->words[CAPS_VERSION_AND_STATUS] == NVS_VERSION_MAJOR};
  if (isCaps) memcpy(&response.words[CAPS_VERSION_AND_STATUS], caps, sizeof caps);
  else response.words[ERROR_RESPONSE_CODE] = UNHANDLED_MESSAGE;
  sendResponse(channel, &response);
}

bool receiveSwitch(Channel *channel, Message *request) {
  while (receive(channel, request)) {
    if (request->words[MESSAGE_TYPE] == TYPE_SWITCH_DOMAIN) return true;
    answerOther(channel, request);
  }
  return false;
}

bool writeEvent(Channel *channel, const Event *event) {
  if (channel->knownRoom < RECORD_BYTES) {
    const uint32_t queued = channel->traceIn - (uint32_t)channel->traceHeader[FIFO_OUT];
    if (queued > channel->traceBytes - RECORD_BYTES) return false;
    channel->knownRoom = channel->traceBytes - queued;
  }
  int32_t record[1 + EVENT_WORDS] = {4 * EVENT_WORDS};
  int32_t *words = record + 1;
  words[EVENT_HEAD] = event->kind | (event->flag ? EVENT_FLAG : 0) | (int32_t)(uint32_t)(event->frame >> 32 << 16);
  words[EVENT_SUBJECT] = event->subject;
  words[EVENT_FRAME_LOW] = (int32_t)(uint32_t)event->frame;
  putInstant(words + EVENT_START, event->start);
  putInstant(words + EVENT_END, event->end);
  putInstant(words + EVENT_THIRD, event->third);
  words[EVENT_VALUE] = event->value;
  const uint32_t mask = channel->traceBytes / 4 - 1;
  const uint32_t at = channel->traceIn / 4 & mask;
  if (at + EVENT_WORDS <= mask) memcpy(channel->trace + at, record, sizeof record);
  else
    for (uint32_t i = 0; i < 1 + EVENT_WORDS; i++) channel->trace[(at + i) & mask] = record[i];
  __builtin_prefetch(channel->trace + ((at + 4 * LINE_WORDS) & mask), 1);
  channel->knownRoom -= RECORD_BYTES;
  channel->traceIn += RECORD_BYTES;
  atomic_store_explicit(&channel->traceHeader[FIFO_IN], (int32_t)channel->traceIn, memory_order_release);
  return true;
}
