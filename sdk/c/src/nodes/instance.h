// The life of a node, whatever runs it: creating, failing and cleaning up.
#pragma once

#include "nodes/node.h"

/// Whether it has failed is in `takeFailure`. Even then it is to be cleaned up after.
void createNode(Node *node, const stmNodeType_t *type, const Host *host);
/// The node that was created last, from which `earlier` leads to all.
Node *lastNode(void);
/// The message of a failure since the last call, if there was one. Free it with `forgetFailure`.
char *takeFailure(Node *node);
void forgetFailure(char *message);
/// Calls its clean-ups, once.
void cleanUp(Node *node);
/// The same, and shows a failure. False after one.
bool cleanUpAloud(Node *node);
/// Writes a line to stderr.
__attribute__((format(printf, 1, 2))) void show(const char *format, ...);
