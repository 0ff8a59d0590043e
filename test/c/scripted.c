// A client that does what its arguments say. helpers/scripted.js is its twin, and explains them. Only here:
//   ~STREAM      registers a stream of the fake CUDA; ~~STREAM as a program without CUDA's header would
//   *NAME=...    a CUDA submitter, whose kernel does the actions
//   destroy      an action of such a submitter, on its stream
//   free         an action that calls cudaFree
//   hangon:FILE  an action that spins for three seconds if the file is there
//   --signals    SIGINT calls stmExitScheduler, and SIGTERM stmClientExit
//   --allocations
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

extern atomic_long allocations;

typedef struct {
  const char *name, *actions;
  /// For a kernel, which runs on no thread of the library.
  stmRunnableInfo_t info;
} Script;

static atomic_llong lastEnd;

static long long nowNs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void block(double ms) {
  for (const long long end = nowNs() + (long long)(ms * 1e6); nowNs() < end;) usleep(ms < 1 ? 50 : 500);
}

static void perform(const char *verb, const char *argument, const Script *script) {
  const double ms = strtod(argument, NULL);
  const long long began = nowNs();
  stmFrameTimes_t times;
  if (!strcmp(verb, "say")) puts(*argument ? argument : script->name);
  if (!strcmp(verb, "block")) block(ms);
  if (!strcmp(verb, "spin"))
    while (nowNs() < began + (long long)(ms * 1e6)) continue;
  if (!strcmp(verb, "info") && stmGetFrameTimes(&times) == STM_SUCCESS)
    printf("%s %d %u %lld %d\n", script->name, script->info.scheduleId, script->info.epochIterations,
           (long long)times.releaseNs, times.sinceReleaseNs >= 0);
  if (!strcmp(verb, "span")) {
    block(ms);
    printf("span %s %u %lld %lld\n", script->name, script->info.epochIterations, began, nowNs());
  }
  if (!strcmp(verb, "touch")) fclose(fopen(argument, "we"));
  if (!strcmp(verb, "await"))
    while (access(argument, F_OK) != 0) block(1);
  if (!strcmp(verb, "hangon") && access(argument, F_OK) == 0)
    while (nowNs() < began + 3000000000LL) continue;
  if (!strcmp(verb, "free")) cudaFree(NULL);
  if (!strcmp(verb, "kill")) raise(SIGKILL);
  if (!strcmp(verb, "fail")) stmFailRunnable("boom");
  if (!strcmp(verb, "stop")) stmExitScheduler();
  if (!strcmp(verb, "leave")) stmClientExit();
}

static void act(void *userdata) {
  Script *script = userdata;
  stmGetRuntimeInfo(&script->info);
  char actions[256];
  snprintf(actions, sizeof actions, "%s", script->actions);
  for (char *rest = actions, *action; (action = strsep(&rest, ","));) {
    char *when = strpbrk(action, "@%");
    const unsigned long number = when ? strtoul(when + 1, NULL, 10) : 0;
    const uint32_t frame = script->info.epochIterations;
    if (when && (*when == '@' ? frame != number : frame % number != number - 1)) continue;
    if (when) *when = '\0';
    const char *verb = strsep(&action, ":");
    perform(verb, action ? action : "", script);
  }
  lastEnd = nowNs();
}

static void onStall(void *userdata) {
  (void)userdata;
  printf("stall %lld\n", nowNs() - lastEnd);
}

static void sayDone(void *userdata) { printf("%s done\n", ((Script *)userdata)->name); }

static void submit(void *userdata, stmStream_t stream) {
  stmEnqueueJob(stream, act, userdata);
  if (!strstr(((Script *)userdata)->actions, "say")) return;
  stmEnqueueJob(stream, sayDone, userdata);
  printf("on %s\n", stmStreamName(stream));
}

static void submitToCuda(void *userdata, cudaStream_t stream) {
  // Each launch has its own copy, since an epoch may have several in flight.
  static Script launches[4096];
  static atomic_uint count;
  Script *launch = &launches[count++ % 4096];
  *launch = *(Script *)userdata;
  stmGetRuntimeInfo(&launch->info);
  if (!strcmp(launch->actions, "destroy")) cudaStreamDestroy(stream);
  launchKernel(stream, act, launch);
}

static void onSwitch(uint16_t schedule, uint16_t hyperepoch, void *userdata) {
  (void)userdata;
  block(20);
  printf("switch %d h%d\n", schedule, hyperepoch);
}

// NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c): that these are safe here is what is tested.
static void onSignal(int number) {
  if (number == SIGINT) stmExitScheduler();
  if (number == SIGTERM) stmClientExit();
}
// NOLINTEND(bugprone-signal-handler,cert-sig30-c)

static stmErrorCode_t registerItem(char *item, Script *script) {
  if (!strcmp(item, "--switch")) return stmRegisterCallBack(onSwitch, NULL);
  if (!strncmp(item, "--stall=", 8))
    return stmRegisterStallCallback(onStall, strtoll(item + 8, NULL, 10) * 1000000, NULL);
  if (!strcmp(item, "--signals")) signal(SIGINT, onSignal), signal(SIGTERM, onSignal);
  if (*item == '-') return STM_SUCCESS;
  cudaStream_t stream = NULL;
  if (*item == '~') cudaStreamCreate(&stream);
  if (*item == '~' && item[1] == '~') return stmRegisterCudaResourceWithLauncher(item + 2, stream, NULL);
  if (*item == '~') return stmRegisterCudaResource(item + 1, stream);
  const char *name = strsep(&item, "=");
  *script = (Script){.name = name + strspn(name, "+*"), .actions = item ? item : ""};
  if (*name == '+') return stmRegisterSubmitter(submit, script->name, script);
  if (*name == '*') return stmRegisterCudaSubmitter(submitToCuda, script->name, script);
  return stmRegisterCpuRunnable(act, script->name, script);
}

int main(int count, char **arguments) {
  static char output[1 << 16];
  static Script scripts[4096];
  setvbuf(stdout, output, _IOLBF, sizeof output);
  signal(SIGUSR2, onSignal);
  stmErrorCode_t code = STM_SUCCESS;
  for (int i = 2; i < count && code == STM_SUCCESS; i++) code = registerItem(arguments[i], &scripts[i]);
  if (code == STM_SUCCESS) code = stmClientInit(arguments[1]);
  const long before = allocations;
  if (code == STM_SUCCESS) code = stmEnterScheduler();
  if (!strcmp(arguments[count - 1], "--allocations"))
    printf("allocations: %ld before, %ld after\n", before, allocations - before);
  if (code == STM_SUCCESS) puts("resolved");
  else printf("rejected %s %s\n", stmErrorCodeToString(code), stmLastErrorMessage());
  stmClientExit();
  return code != STM_SUCCESS;
}
