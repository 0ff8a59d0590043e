#include "os/fork.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

/// The kernel's default ceiling for `ulimit -n`.
#define MOST_FDS (1 << 20)
#define WORD_BITS 32

/// A bit for each descriptor. A lock could not be taken in a signal handler.
static atomic_uint kept[MOST_FDS / WORD_BITS];
static atomic_int highest = -1;
static unsigned depth;

static unsigned bitOf(int fd) { return 1U << (unsigned)(fd % WORD_BITS); }

int keepFromChildren(int fd) {
  if (fd < 0 || fd >= MOST_FDS) return fd;
  int known = highest;
  while (known < fd && !atomic_compare_exchange_weak(&highest, &known, fd)) continue;
  kept[fd / WORD_BITS] |= bitOf(fd);
  return fd;
}

void closeFd(int *fd) {
  if (*fd >= 0 && *fd < MOST_FDS) kept[*fd / WORD_BITS] &= ~bitOf(*fd);
  if (*fd >= 0) close(*fd);
  *fd = -1;
}

unsigned forkDepth(void) { return depth; }

static void closeInChild(void) {
  depth++;
  for (int fd = 0; fd <= highest; fd++)
    if (kept[fd / WORD_BITS] & bitOf(fd)) closeFd(&(int){fd});
}

__attribute__((constructor)) static void watchForks(void) { pthread_atfork(NULL, NULL, closeInChild); }
