// Stall callbacks. They run on the thread that entered the scheduler, above the priority of every client's runnables.
#pragma once

#include "client/run.h"

/// Gives the calling thread that priority, if the run has a stall callback. False if it is refused.
bool beginStalls(Run *run);
/// Calls those that are due. Returns when to call this again.
Ns callDueStalls(Run *run);
/// Once the threads are stopped. After a failure, those that are armed are still called at their time.
void endStalls(Run *run, bool hasFailed);
/// The run whose stall callback the calling thread is in, or NULL.
Run *stallingRun(void);
