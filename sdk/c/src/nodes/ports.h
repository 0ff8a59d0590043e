// Frame path: connections over shared memory, as src/ports/shared-ports.ts has them. No copy, lock or allocation.
#pragma once

#include "nodes/node.h"

/// `frame` is the low word of the epoch's iteration. The node's `frameStart` must be set.
void takeInput(Port *input, int32_t frame);
bool takeOldest(Port *input);
/// The number that its output gave the value, or 0 without one.
int32_t sequenceOf(const Port *input);

void beginOutput(Port *output);
/// The number of the value that `sendOutput` would send, from 1; or 0 if this frame skips it.
int32_t nextSequenceOf(const Port *output);
void sendOutput(Port *output, int32_t frame);
/// The planned start of the frame that made the value which an input has.
Ns startOf(const Port *input);
