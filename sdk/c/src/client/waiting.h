// Frame path: how a thread with nothing to run waits. It wakes a margin before it is due, and spins for the rest.
#pragma once

#include "client/run.h"

void prepareWaiting(Thread *thread);
/// One round of a spin, or one sleep.
void waitOnce(Thread *thread);
