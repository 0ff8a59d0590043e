// probe NAME RUNNABLES FRAMES [ends]: the C twin of the probe client. It writes its times to stdout at the end.
#include <stdio.h>
#include <stdlib.h>
#include <stm.h>

static int32_t *entries;
static long timed;

static void nothing(void *userdata) { (void)userdata; }

static void note(void *column) {
  stmFrameTimes_t times;
  stmRunnableInfo_t info;
  stmGetFrameTimes(&times);
  stmGetRuntimeInfo(&info);
  ((int32_t *)column)[info.epochIterations * timed] =
      times.sinceReleaseNs > INT32_MAX ? INT32_MAX : (int32_t)times.sinceReleaseNs;
}

int main(int count, char **arguments) {
  const long runnables = strtol(arguments[2], NULL, 10);
  const bool timesEndsOnly = count > 4;
  timed = timesEndsOnly ? 2 : runnables;
  const size_t total = (size_t)(timed * strtol(arguments[3], NULL, 10));
  entries = malloc(total * sizeof *entries);
  // Its pages are to be there before the first frame.
  for (size_t i = 0; i < total; i++) entries[i] = -1;
  for (long i = 0; i < runnables; i++) {
    char name[32];
    snprintf(name, sizeof name, "r%ld", i);
    stmRegisterCpuRunnable(timesEndsOnly && i > 0 && i < runnables - 1 ? nothing : note, name,
                           entries + (i < timed ? i : timed - 1));
  }
  if (stmClientInit(arguments[1]) != STM_SUCCESS || stmEnterScheduler() != STM_SUCCESS) return 1;
  stmClientExit();
  return fwrite(entries, sizeof *entries, total, stdout) != total;
}
