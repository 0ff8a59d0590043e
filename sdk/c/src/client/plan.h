// Reads the flat plan. Every offset and index is checked here, so that the frame path need not.
#pragma once

#include "client/run.h"
#include "protocol/discovery.h"

/// Also maps the shared memory. `askedAt` is a time before the hello. After a failure, call `discardPlan`.
stmErrorCode_t loadPlan(Run *run, const Welcome *welcome, Ns askedAt);
/// For a run whose threads have never started.
void discardPlan(Run *run);
