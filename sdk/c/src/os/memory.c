#include "os/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/fork.h"
#include "protocol/contract.h"

#define BLANK (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Region *regions;

static void lockRegions(void) { pthread_mutex_lock(&lock); }

static void unlockRegions(void) { pthread_mutex_unlock(&lock); }

static void blankInChild(void) {
  for (const Region *region = regions; region; region = region->next) blankRegion(region);
  unlockRegions();
}

__attribute__((constructor)) static void watchForks(void) { pthread_atfork(lockRegions, unlockRegions, blankInChild); }

static stmErrorCode_t cannotMap(size_t bytes) {
  return fail(STM_ERROR_INSUFFICIENT_MEMORY, "cannot map %zu KiB of shared memory: %s", bytes / 1024, strerror(errno));
}

stmErrorCode_t reserveRegion(Region *region, size_t bytes) {
  void *address = mmap(NULL, bytes, PROT_READ | PROT_WRITE, BLANK, -1, 0);
  if (address == MAP_FAILED) return cannotMap(bytes);
  lockRegions();
  *region = (Region){address, bytes, regions};
  regions = region;
  unlockRegions();
  return STM_SUCCESS;
}

/// Changes nothing. In a virtual machine the first write to a page is a fault even after prefaulting.
static void writeToPages(const Region *region) {
  for (size_t at = 0; at < region->bytes && at < MOST_TOUCHED_BYTES; at += SMALLEST_PAGE_BYTES)
    __atomic_fetch_or((volatile int32_t *)((char *)region->address + at), 0, __ATOMIC_SEQ_CST);
}

static stmErrorCode_t mapInto(const Region *region, int fd, bool prefaults) {
  const int flags = MAP_SHARED | MAP_FIXED | (prefaults ? MAP_POPULATE : 0);
  if (mmap(region->address, region->bytes, PROT_READ | PROT_WRITE, flags, fd, 0) != MAP_FAILED) {
    if (prefaults) writeToPages(region);
    return STM_SUCCESS;
  }
  const stmErrorCode_t code = cannotMap(region->bytes);
  blankRegion(region);
  return code;
}

stmErrorCode_t mapFile(const Region *region, int fd) { return mapInto(region, fd, true); }

stmErrorCode_t mapWhole(Region *region, int fd, bool prefaults) {
  const int64_t bytes = sizeOfFile(fd);
  if (bytes <= 0) return fail(STM_ERROR_CONNECTION, "the shared memory that was handed over is empty");
  TRY(reserveRegion(region, (size_t)bytes));
  return mapInto(region, fd, prefaults);
}

void touchPages(const void *address, size_t bytes) {
  const volatile char *first = address;
  for (size_t at = 0; at < bytes; at += SMALLEST_PAGE_BYTES) (void)first[at];
  if (bytes > 0) (void)first[bytes - 1];
}

void blankRegion(const Region *region) {
  if (region->address) (void)mmap(region->address, region->bytes, PROT_READ | PROT_WRITE, BLANK | MAP_FIXED, -1, 0);
}

void freeRegion(Region *region) {
  if (!region->address) return;
  lockRegions();
  Region **link = &regions;
  while (*link != region) link = &(*link)->next;
  *link = region->next;
  unlockRegions();
  munmap(region->address, region->bytes);
  region->address = NULL;
}

int64_t sizeOfFile(int fd) {
  struct stat status;
  return fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : -1;
}

stmErrorCode_t createSharedFile(size_t bytes, int *fd) {
  *fd = keepFromChildren(open(SHM_FOLDER, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
  int cause = *fd < 0 ? errno : EINTR;
  // Without its pages, a full file system would show later as a SIGBUS.
  while (*fd >= 0 && cause == EINTR) cause = posix_fallocate(*fd, 0, (off_t)bytes);
  if (cause == 0) return STM_SUCCESS;
  closeFd(fd);
  return fail(STM_ERROR_INSUFFICIENT_MEMORY, SHM_FOLDER ": cannot reserve %zu KiB: %s", bytes / 1024, strerror(cause));
}
