#include "client/fence.h"

static const Board *boardOf(const Part *part) { return &part->thread->run->board; }

/// Where this frame's state of the fence is.
static Word *stateOf(const Part *part, const Step *step) {
  const int32_t entry = step->history + HISTORY_ENTRY_WORDS * (part->token % HISTORY_FRAMES);
  return boardOf(part)->words + (step->history == 0 ? step->at : entry);
}

bool hasPassed(const Part *part, const Step *step) { return stateOf(part, step)[FENCE_VALUE] == part->token; }

void leaveSite(const Part *part, int32_t *site) {
  if (*site != 0) put(&boardOf(part)->words[*site], 0);
  *site = 0;
}

bool passFence(const Part *part, const Step *step, int32_t value, Waiter waiter) {
  const Word *state = stateOf(part, step);
  if (state[FENCE_VALUE] != value) {
    if (step->site == 0 || *waiter.site != 0) return false;
    *waiter.site = step->site;
    boardOf(part)->words[step->site] = waiter.bell + 1;
    // The signaller may have looked at the site just before.
    if (state[FENCE_VALUE] != value) return false;
  }
  leaveSite(part, waiter.site);
  follow(waiter.progress, (Progress){loadInstant(state + FENCE_TIME), peek(state + FENCE_CAUSE)});
  return true;
}

void signalFence(const Part *part, const Step *step, int32_t value, Progress progress, int32_t ownBell) {
  const Board *board = boardOf(part);
  Word *state = stateOf(part, step);
  storeInstant(state + FENCE_TIME, progress.readyAt);
  put(state + FENCE_CAUSE, progress.cause);
  state[FENCE_VALUE] = value;
  for (int32_t i = 0; i < step->sites; i++) {
    const int32_t mark = board->words[step->at + FENCE_SITES + i];
    if (mark > 0 && mark <= board->doorbells && mark - 1 != ownBell) ringBell(board, mark - 1);
  }
}
