// Frame path: one thread's part in the frames of one hyperepoch.
#pragma once

#include "client/run.h"

/// Runs a frame that no master has announced, and so has no gate.
void beginNow(Part *part, Ns now);
/// Takes a frame in place of all that were announced before. False if one is running.
bool restart(Part *part, int32_t token, uint64_t frame, Ns release, int32_t startNumber);
/// Takes a frame that comes a period after the last one that was announced.
void enqueue(Part *part);
/// Forgets the frames that it has not entered.
void cancel(Part *part);
/// The lanes go as far as the gate at once, so nobody has to wake the thread when the frame is opened.
void beginQueued(Part *part);
void lookForCallOff(Part *part);
/// Runs one runnable, or reports the end of the frame. False if there is nothing to do now.
bool work(Part *part);
