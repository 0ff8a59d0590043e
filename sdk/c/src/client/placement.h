// Pins a thread and gives it its priority, or says what was refused and how to grant it. Nothing here allocates.
#pragma once

#include "client/run.h"
#include "protocol/control.h"

/// For the thread itself.
void placeThread(Thread *thread);
/// Locks the memory if the master asks for that, and appends the list of all that was refused.
void appendShortfalls(Line *line, const Run *run);
