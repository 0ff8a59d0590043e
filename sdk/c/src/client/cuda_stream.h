// Frame path: the operations of a CUDA stream. Each is a host function on that stream, so CUDA keeps their order, and
// they wait and signal whatever the lane's thread is doing. They make no CUDA call.
#pragma once

#include "client/run.h"

/// For the lane that issues it.
void launchOperation(Operation *operation);
/// For the stream's lane, at `awaitTicket`. Once CUDA is past the operation, traces it and moves the lane to its end.
bool followOperation(Operation *operation, Lane *lane);
