// Reads what a master or a stepper says of a program's nodes.
#pragma once

#include "nodes/node.h"
#include "protocol/control.h"

typedef struct {
  FlatProgram shape;
  Node *nodes;
} Program;

/// The text must last. `memory` is that of the ports, and every place is checked against it.
stmErrorCode_t readProgram(Cursor text, const Region *memory, const Region *liveMemory, Program *program);
/// Zeroes that are never freed, or NULL.
void *lastingMemory(size_t bytes);
