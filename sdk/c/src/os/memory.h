// Shared memory, and its words.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "error.h"

#define SMALLEST_PAGE_BYTES 4096

typedef _Atomic int32_t Word;

/// For a word that another one publishes, or that is only a hint.
static inline int32_t peek(const Word *word) { return atomic_load_explicit(word, memory_order_relaxed); }
static inline void put(Word *word, int32_t value) { atomic_store_explicit(word, value, memory_order_relaxed); }

/// A range of addresses that holds a shared file, or else private zeroes, as it does in a forked child.
typedef struct Region {
  void *address;
  size_t bytes;
  /// All are in one list, so a region must not move while it is reserved.
  struct Region *next;
} Region;

stmErrorCode_t reserveRegion(Region *region, size_t bytes);
/// The file must be long enough. The descriptor may be closed afterwards.
stmErrorCode_t mapFile(const Region *region, int fd);
/// Reserves the region, and maps all of the file.
stmErrorCode_t mapWhole(Region *region, int fd, bool prefaults);
/// So that a frame does not have to fault them in.
void touchPages(const void *address, size_t bytes);
/// Lets go of the file. A pointer that is still around sees zeroes, where unmapping would crash it. Safe in a handler.
void blankRegion(const Region *region);
void freeRegion(Region *region);

/// -1 for what is no plain file.
int64_t sizeOfFile(int fd);
/// Memory with no name, so that it goes with the last process that holds it.
stmErrorCode_t createSharedFile(size_t bytes, int *fd);
