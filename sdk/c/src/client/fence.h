// Frame path: waiting for fences and signalling them. A stream's turn is a fence too, whose value is a ticket.
#pragma once

#include "client/run.h"

/// Who waits, and where it has left its doorbell.
typedef struct {
  int32_t bell;
  int32_t *site;
  Progress *progress;
} Waiter;

/// False if the fence has not reached `value`. The waiter's doorbell is then rung when it is signalled.
bool passFence(const Part *part, const Step *step, int32_t value, Waiter waiter);
/// Looks without waiting.
bool hasPassed(const Part *part, const Step *step);
void leaveSite(const Part *part, int32_t *site);
/// Rings every waiter but `ownBell`.
void signalFence(const Part *part, const Step *step, int32_t value, Progress progress, int32_t ownBell);
