// motor NAME MS: a client with the runnable `drive`. It prints by how many nanoseconds each stall was late.
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm.h>
#include <time.h>

static long long afterNs;
static atomic_llong lastNs;

static long long nowNs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void drive(void *userdata) {
  (void)userdata;
  lastNs = nowNs();
}

static void stop(void *userdata) {
  (void)userdata;
  printf("late %lld\n", nowNs() - lastNs - afterNs);
  fflush(stdout);
}

int main(int count, char **arguments) {
  if (count != 3) return 2;
  afterNs = strtoll(arguments[2], NULL, 10) * 1000000;
  stmClientInit(arguments[1]);
  stmRegisterCpuRunnable(drive, "drive", NULL);
  stmRegisterStallCallback(stop, afterNs, NULL);
  return stmEnterScheduler() != STM_SUCCESS;
}
