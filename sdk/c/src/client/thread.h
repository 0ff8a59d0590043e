// A client's real-time threads. Init creates them, since nothing may be allocated later, and they wait to be started.
#pragma once

#include "client/run.h"

stmErrorCode_t createThreads(Run *run);
/// Returns when each is on its core, with its priority.
void startThreads(Run *run);
/// Stops them. One that stays in a runnable is left behind, without its priority.
void endThreads(Run *run);
