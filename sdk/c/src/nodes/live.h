// Runs a client's nodes under a master.
#pragma once

#include "nodes/fit.h"

/// False after a failure, which has been shown.
bool runLive(Types types, const char *client);
