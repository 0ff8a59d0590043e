// Frame path: calls the user's code, and answers what that code asks.
#pragma once

#include "client/run.h"

/// Makes the calling thread one that user's code can ask about.
void adoptThread(Thread *thread);
void callStep(Part *part, const Step *step);
void callSwitchCallback(Part *part);

typedef struct {
  const Part *part;
  /// Both are of the epoch's frame.
  uint64_t iterations;
  Ns plannedStart;
} FramePlace;

/// Only for a runnable or a job.
FramePlace currentFrame(void);
