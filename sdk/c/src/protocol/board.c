#include "protocol/board.h"

#include <sys/syscall.h>
#include <unistd.h>

#define FUTEX_WAKE 1
/// Unlike FUTEX_WAIT, this takes an absolute time on CLOCK_MONOTONIC.
#define FUTEX_WAIT_BITSET 9
#define MATCH_ANY (-1)

static Word *bellWord(const Board *board, int32_t bell) {
  return board->words + BOARD_DOORBELLS + (ptrdiff_t)bell * LINE_WORDS;
}

void ringBell(const Board *board, int32_t bell) {
  const int32_t state = atomic_exchange(bellWord(board, bell), BELL_RUNG);
  if (state == BELL_PARKED) {
    const Address *address = &board->bellAddresses[bell];
    sendto(board->pokingSocket, "", 1, MSG_NOSIGNAL, (const struct sockaddr *)&address->name, address->length);
  } else if (state != BELL_AWAKE && state != BELL_RUNG) {
    syscall(SYS_futex, bellWord(board, bell), FUTEX_WAKE, 1, NULL, NULL, 0);
  }
}

void ringAllBells(const Board *board) {
  for (int32_t bell = 0; bell < board->doorbells; bell++) ringBell(board, bell);
}

bool answerBell(const Board *board, int32_t bell) {
  Word *word = bellWord(board, bell);
  return *word != BELL_AWAKE && atomic_exchange(word, BELL_AWAKE) != BELL_AWAKE;
}

void sleepOnBell(const Board *board, int32_t bell, Ns deadline) {
  int32_t awake = BELL_AWAKE;
  if (!atomic_compare_exchange_strong(bellWord(board, bell), &awake, BELL_ASLEEP)) return;
  const struct timespec until = toTimespec(greater(deadline, 0));
  syscall(SYS_futex, bellWord(board, bell), FUTEX_WAIT_BITSET, BELL_ASLEEP, deadline < NEVER ? &until : NULL, NULL,
          MATCH_ANY);
}

bool isCalledOff(const Word *frame, int32_t token) {
  const int32_t gate = frame[FRAME_GATE];
  return gate >> TOKEN_SHIFT == token && (gate & GATE_CALLED_OFF) != 0;
}

bool enterGate(Word *frame) { return (atomic_fetch_or(&frame[FRAME_GATE], GATE_ENTERED) & GATE_CALLED_OFF) == 0; }

bool finishPart(Word *frame) { return atomic_fetch_sub(&frame[FRAME_UNFINISHED_PARTS], 1) <= 1; }

bool openNextFrame(Word *frame, int32_t token) {
  if (frame[FRAME_LAST_TOKEN] == token) return false;
  int32_t running = token << TOKEN_SHIFT | GATE_ENTERED;
  frame[FRAME_UNFINISHED_PARTS] = peek(&frame[FRAME_PARTS]);
  if (atomic_compare_exchange_strong(&frame[FRAME_GATE], &running, nextToken(token) << TOKEN_SHIFT)) return true;
  frame[FRAME_UNFINISHED_PARTS] = 0;
  return false;
}

bool isRunningLow(const Word *frame) {
  const uint32_t queued = ((uint32_t)frame[FRAME_LAST_TOKEN] - (uint32_t)openToken(frame)) & TOKEN_MASK;
  return (int32_t)queued <= peek(&frame[FRAME_LOW_WATER]);
}
