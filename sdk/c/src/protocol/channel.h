// Frame path: what the master shares with one thread: a pair of NVS rings, and a trace FIFO.
#pragma once

#include <pthread.h>

#include "os/clock.h"
#include "os/memory.h"

typedef struct {
  int32_t words[MESSAGE_WORDS];
} Message;

typedef struct {
  Word *requests, *responses, *droppedEvents, *traceHeader;
  int32_t *trace;
  pthread_mutex_t *life;
  int32_t nextRequest, nextResponse;
  uint32_t revolutions;
  uint32_t traceBytes, traceIn;
  /// The reader's counter is looked at only when this runs out.
  uint32_t knownRoom;
  /// The master has written what a ring cannot hold.
  bool isDamaged;
} Channel;

static inline size_t channelBytes(size_t traceBytes) { return CHANNEL_TRACE + FIFO_HEADER_BYTES + traceBytes; }

/// Takes up the position of the master. False if a ring is damaged.
bool attachChannel(Channel *channel, char *memory, uint32_t traceBytes);
/// Locks a robust mutex, by which the master sees at once that the calling thread has died. False if there is none
/// here.
bool holdLife(const Channel *channel);
/// Answers the handshake and unknown types on the way. False if there is no SWITCH_DOMAIN.
bool receiveSwitch(Channel *channel, Message *request);
Message switchResponse(int32_t tag, Ns time, int32_t status, Ns switchNs);
void sendResponse(Channel *channel, const Message *response);

typedef struct {
  int32_t kind;
  bool flag;
  int32_t subject, value;
  uint64_t frame;
  Ns start, end, third;
} Event;

/// False if the FIFO is full.
bool writeEvent(Channel *channel, const Event *event);
