// Cores and priorities. Nothing here allocates.
#pragma once

#include <sched.h>
#include <stdbool.h>
#include <sys/types.h>

typedef struct {
  /// What the calling thread has. Work that names no core runs on these.
  cpu_set_t inherited;
  /// With the isolated cores, which no process inherits, as far as the cpuset allows them.
  cpu_set_t usable;
} Cores;

typedef struct {
  int policy, level;
} Priority;

Priority ownPriority(void);
void readCores(Cores *cores);
/// The core itself where it is usable, else the one that stands in for it.
int foldCore(const Cores *cores, int core);

pid_t ownThreadId(void);
/// A thread or process that it starts will not inherit this. False if the kernel refuses.
bool setPriority(pid_t thread, int policy, int level);
/// Whether a capability or a limit gives the process this real-time level.
bool isEntitledTo(int level);
/// Does for the calling thread what can be done without real-time priority.
void askForPromptWakeUps(void);
