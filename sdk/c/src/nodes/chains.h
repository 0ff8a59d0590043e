// Frame path: measures the steps of chains that a node is in, as src/ports/chain-meter.ts does.
#pragma once

#include "client/run.h"
#include "nodes/node.h"

/// After the inputs have been taken.
void beginChains(Node *node);
/// After an input has moved on to its next value.
void followChains(const Port *input);
/// Before the outputs are sent.
void endChains(Node *node, Thread *thread);
