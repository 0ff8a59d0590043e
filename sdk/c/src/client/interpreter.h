// Frame path: the lane interpreter. It never blocks, and runs none of the user's code.
#pragma once

#include "client/run.h"

void beginLanes(Part *part);
/// Takes every lane as far as it goes without running anything. Returns the ready lane that was planned first.
Lane *advance(Part *part);
/// True if the lane then stands at something to run.
bool advanceLane(Part *part, Lane *lane);
