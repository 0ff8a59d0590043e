// Holds the types that a program was built with against those of the module.
#pragma once

#include "nodes/node.h"

typedef struct {
  const stmNodeType_t *all;
  size_t count;
} Types;

/// Fails, naming what differs and the command to run, if the program is stale.
stmErrorCode_t findType(Types types, const char *client, const Node *node, const stmNodeType_t **found);
