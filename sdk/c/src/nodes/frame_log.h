// Frame path: what the nodes take and send, for a recording. src/instances/frame-logger.ts writes the same records.
// Only after `openLog`. The client's threads share one log, and take turns at it.
#pragma once

#include "client/run.h"
#include "nodes/description.h"

stmErrorCode_t openLog(const Run *run, const FlatProgram *program);

/// After the inputs have been taken.
void logBegin(Node *node, const stmInfo_t *info);
/// Before each pass but SETUP.
void logPass(Node *node);
void logNext(Port *input, bool wasFound);
void logClock(Node *node, Ns readingNs);
/// Before the outputs are sent.
void logEnd(Node *node);
void logDayOrigin(Node *node, int64_t originUs);
void logParameter(Node *node, const Parameter *parameter);
void logStall(const Callback *stall);
