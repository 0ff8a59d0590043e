// Live parameters, as src/ports/parameter-table.ts keeps them.
#pragma once

#include "nodes/node.h"

/// Takes a new cell of `cellBytes`. False if the value is as it was.
bool adoptCell(Parameter *parameter, const void *cell);
/// Has generated code read the node's live parameters again.
void refreshParameters(const Node *node);
/// As the node's frame begins. `iterations` is that frame's number in its epoch.
void takeParameters(Node *node, uint64_t iterations, bool isRecorded);
