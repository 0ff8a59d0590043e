// Runs a client's nodes for a simulation or a replay, one call at a time, all on this thread.
#pragma once

#include "nodes/fit.h"

/// `stepper` is the name of its socket. False after a failure that the stepper does not know of, which has been shown.
bool runStepped(Types types, const char *client, const char *stepper);
