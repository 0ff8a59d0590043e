// A forked child gets copies of the library's descriptors and mappings. With them it could speak for its parent, or
// keep it alive in the eyes of its peers, so it loses them as it is born.
#pragma once

#include <stdbool.h>

/// Has a child close the descriptor, which may be -1, and returns it.
int keepFromChildren(int fd);
/// Closes it unless it is -1, and makes it -1. Safe in a signal handler.
void closeFd(int *fd);

/// How many forks this process is away from the one that loaded the library.
unsigned forkDepth(void);
