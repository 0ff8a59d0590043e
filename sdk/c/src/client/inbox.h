// Frame path: turns SWITCH_DOMAIN requests into frames.
#pragma once

#include "client/run.h"

/// True if there was a switch.
bool readInbox(Thread *thread);
