// Frame path: the memory that the master and all clients share, with its doorbells and gates.
#pragma once

#include "os/clock.h"
#include "os/memory.h"
#include "os/socket.h"

typedef struct {
  Word *words;
  int32_t doorbells;
  /// Where a thread that is parked in its event loop is woken, for each doorbell.
  Address *bellAddresses;
  int pokingSocket;
} Board;

static inline Ns loadInstant(const Word *words) { return instantOf(peek(words), peek(words + 1)); }

static inline void storeInstant(Word *words, Ns time) {
  int32_t halves[2];
  putInstant(halves, time);
  put(words, halves[0]);
  put(words + 1, halves[1]);
}

/// Costs a system call only if the owner sleeps. Safe in a signal handler.
void ringBell(const Board *board, int32_t bell);
void ringAllBells(const Board *board);
/// For the owner, before it looks for work: whether there may be news since the last call.
bool answerBell(const Board *board, int32_t bell);
/// Sleeps until the bell or the deadline, unless it has rung since `answerBell`.
void sleepOnBell(const Board *board, int32_t bell, Ns deadline);

static inline int32_t nextToken(int32_t token) { return token % TOKEN_MASK + 1; }

// These take the FRAME block of a hyperepoch.

/// The token of the frame that was opened last.
static inline int32_t openToken(const Word *frame) { return frame[FRAME_GATE] >> TOKEN_SHIFT; }
bool isCalledOff(const Word *frame, int32_t token);
/// The first client to come here races with the master, so all run the frame or none. False if it is called off.
bool enterGate(Word *frame);
/// True for the last part to finish.
bool finishPart(Word *frame);
/// For that part. False if no frame is queued, or the master holds the gate.
bool openNextFrame(Word *frame, int32_t token);
/// It is time for the master to queue more frames.
bool isRunningLow(const Word *frame);
