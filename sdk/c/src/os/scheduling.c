#include "os/scheduling.h"

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "protocol/contract.h"

#define CAP_SYS_NICE 23
#define FLAG_RESET_ON_FORK 1
#define SHORT_SLICE_NS 100000

typedef struct {
  char text[4096];
} SystemFile;

/// Empty if there is none.
static const char *readSystemFile(const char *path, SystemFile *file) {
  const int fd = open(path, O_RDONLY | O_CLOEXEC);
  const ssize_t length = fd < 0 ? 0 : read(fd, file->text, sizeof file->text - 1);
  if (fd >= 0) close(fd);
  file->text[length < 0 ? 0 : length] = '\0';
  return file->text;
}

/// In the kernel's form, such as `2-3,6`.
static void addCoreList(const char *list, cpu_set_t *set) {
  while (*list >= '0' && *list <= '9') {
    char *end;
    const size_t first = strtoul(list, &end, 10);
    const size_t last = *end == '-' ? strtoul(end + 1, &end, 10) : first;
    for (size_t core = first; core <= last && core < MAX_CORES; core++) CPU_SET(core, set);
    list = *end == ',' ? end + 1 : end;
  }
}

void readCores(Cores *cores) {
  CPU_ZERO(&cores->inherited);
  if (sched_getaffinity(0, sizeof(cpu_set_t), &cores->inherited) != 0) CPU_SET(0, &cores->inherited);
  cpu_set_t wanted = cores->usable = cores->inherited;
  SystemFile file;
  addCoreList(readSystemFile("/sys/devices/system/cpu/isolated", &file), &wanted);
  // Only the kernel knows the cpuset, so it is asked.
  if (CPU_EQUAL(&wanted, &cores->inherited) || sched_setaffinity(0, sizeof wanted, &wanted) != 0) return;
  sched_getaffinity(0, sizeof(cpu_set_t), &cores->usable);
  sched_setaffinity(0, sizeof(cpu_set_t), &cores->inherited);
}

int foldCore(const Cores *cores, int core) {
  if (core < MAX_CORES && CPU_ISSET((size_t)core, &cores->usable)) return core;
  int toPass = core % CPU_COUNT(&cores->inherited);
  for (size_t other = 0;; other++)
    if (CPU_ISSET(other, &cores->inherited) && toPass-- == 0) return (int)other;
}

pid_t ownThreadId(void) { return (pid_t)syscall(SYS_gettid); }

// By number, because musl's wrappers always fail.
bool setPriority(pid_t thread, int policy, int level) {
  const struct sched_param parameters = {.sched_priority = level};
  return syscall(SYS_sched_setscheduler, thread, policy | SCHED_RESET_ON_FORK, &parameters) == 0;
}

Priority ownPriority(void) {
  struct sched_param parameters = {0};
  syscall(SYS_sched_getparam, 0, &parameters);
  return (Priority){(int)syscall(SYS_sched_getscheduler, 0) & ~SCHED_RESET_ON_FORK, parameters.sched_priority};
}

bool isEntitledTo(int level) {
  SystemFile file;
  const char *line = strstr(readSystemFile("/proc/self/status", &file), "CapEff:");
  const bool isCapable = line && (strtoull(line + strlen("CapEff:"), NULL, 16) >> CAP_SYS_NICE & 1);
  // In a user namespace a capability does not count.
  const char *users = readSystemFile("/proc/self/uid_map", &file);
  struct rlimit limit;
  return (isCapable && (!*users || strstr(users, " 4294967295"))) ||
         (getrlimit(RLIMIT_RTPRIO, &limit) == 0 && limit.rlim_cur >= (rlim_t)level);
}

void askForPromptWakeUps(void) {
  // The kernel may end a sleep 50 us late, to save power, unless it is told not to.
  prctl(PR_SET_TIMERSLACK, 1UL);
  if ((syscall(SYS_sched_getscheduler, 0) & ~SCHED_RESET_ON_FORK) != SCHED_OTHER) return;
  // From Linux 6.12, a thread that asks for a short slice preempts others when it wakes.
  const struct {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice;
    uint32_t level;
    uint64_t runtime, deadline, period;
  } attributes = {.size = sizeof attributes,
                  .flags = FLAG_RESET_ON_FORK,
                  .nice = getpriority(PRIO_PROCESS, 0),
                  .runtime = SHORT_SLICE_NS};
  syscall(SYS_sched_setattr, 0, &attributes, 0);
}
