// What a program of nodes needs of the client, beside the calls of stm.h.
#pragma once

#include "client/run.h"

/// stmClientInit, which also keeps the description of the nodes, and maps the memory of their ports.
stmErrorCode_t joinWithNodes(const char *name, Run **joined);
/// Tells the master why, and leaves.
void failBeforeEntering(const char *message);
/// Whether the master has said why the run failed, where this process's own output goes.
bool isFailureShown(void);
/// For a signal that may have reached the master too, which then ends the run cleanly. Safe in a signal handler.
void leaveSoon(void);
