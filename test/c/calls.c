// Makes calls that are wrong or out of order, and exits 1 unless each gives the code that the headers promise.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm.h>
#include <stm_ipc.h>
#include <stm_manager.h>
#include <string.h>
#include <unistd.h>

static int failures;

static void expect(const char *call, stmErrorCode_t got, stmErrorCode_t wanted) {
  if (got == wanted && (got == STM_SUCCESS || *stmLastErrorMessage())) return;
  printf("%s gave %s: %s\n", call, stmErrorCodeToString(got), stmLastErrorMessage());
  failures++;
}

#define FAILS(code, call) expect(#call, call, STM_ERROR_##code)
#define WORKS(call) expect(#call, call, STM_SUCCESS)

static stmStream_t kept;

static void nothing(void *userdata) { (void)userdata; }

static void submit(void *userdata, stmStream_t stream) {
  kept = stream;
  FAILS(BAD_PARAMETER, stmEnqueueJob(stream, NULL, userdata));
  for (int i = 0; i < STM_MOST_JOBS; i++) WORKS(stmEnqueueJob(stream, nothing, NULL));
  FAILS(INSUFFICIENT_MEMORY, stmEnqueueJob(stream, nothing, NULL));
}

static void inRunnable(void *userdata) {
  FAILS(INVALID_STATE, stmEnqueueJob(kept, nothing, userdata));
  FAILS(INVALID_STATE, stmRegisterCpuRunnable(nothing, "late", NULL));
  FAILS(INVALID_STATE, stmEnterScheduler());
  FAILS(BAD_PARAMETER, stmGetRuntimeInfo(NULL));
  FAILS(BAD_PARAMETER, stmFailRunnable(NULL));
  WORKS(stmExitScheduler());
  FAILS(BAD_PARAMETER, stmExitScheduler());
  puts("ran");
}

static void inCallback(uint16_t schedule, uint16_t hyperepoch, void *userdata) {
  FAILS(INVALID_STATE, stmGetRuntimeInfo(userdata));
  printf("switch %d %d\n", schedule, hyperepoch);
}

static void client(void) {
  static char longName[100000];
  static stmRunnableInfo_t info;
  cudaStream_t stream = (cudaStream_t)&info;
  memset(longName, 'x', sizeof longName - 1);
  stmClientExit();
  FAILS(NOT_INITIALIZED, stmEnterScheduler());
  FAILS(NOT_INITIALIZED, stmExitScheduler());
  FAILS(NOT_FOUND, stmGetRuntimeInfo(&info));
  FAILS(NOT_FOUND, stmFailRunnable(""));
  FAILS(BAD_PARAMETER, stmEnqueueJob(NULL, nothing, NULL));
  const char *badNames[] = {NULL, "", longName};
  for (int i = 0; i < 3; i++) {
    stmIpcEndpoint_t endpoint;
    FAILS(BAD_PARAMETER, stmClientInit(badNames[i]));
    FAILS(BAD_PARAMETER, stmScheduleManagerInit(badNames[i]));
    FAILS(BAD_PARAMETER, stmRegisterCpuRunnable(nothing, badNames[i], NULL));
    FAILS(BAD_PARAMETER, stmRegisterCudaResource(badNames[i], stream));
    FAILS(BAD_PARAMETER, stmIpcOpen(badNames[i], NULL, &endpoint));
  }
  FAILS(BAD_PARAMETER, stmIpcOpen("a", NULL, NULL));
  FAILS(BAD_PARAMETER, stmIpcReset(NULL));
  FAILS(BAD_PARAMETER, stmIpcAcquireRead(NULL, NULL, NULL));
  FAILS(BAD_PARAMETER, stmRegisterCpuRunnable(NULL, "last", NULL));
  FAILS(BAD_PARAMETER, stmRegisterCudaSubmitter(NULL, "last", NULL));
  FAILS(BAD_PARAMETER, stmRegisterCallBack(NULL, NULL));
  FAILS(BAD_PARAMETER, stmRegisterCudaResource("unused", NULL));
  WORKS(stmRegisterCudaResource("unused", stream));
  FAILS(BAD_PARAMETER, stmRegisterCudaResource("again", stream));
  WORKS(stmRegisterCpuRunnable(inRunnable, "last", NULL));
  FAILS(NOT_SUPPORTED, stmScheduleManagerInit("m"));
  FAILS(NOT_FOUND, stmClientInit("a \"stranger\"\n\\"));
  WORKS(stmClientInit("cam"));
  FAILS(INVALID_STATE, stmClientInit("cam"));
  FAILS(BAD_PARAMETER, stmRegisterSubmitter(submit, "last", NULL));
  WORKS(stmRegisterSubmitter(submit, "net.launch", NULL));
  WORKS(stmRegisterCpuRunnable(nothing, "even", NULL));
  WORKS(stmRegisterCpuRunnable(nothing, "odd", NULL));
  WORKS(stmRegisterCpuRunnable(nothing, "in no \"schedule\" \xff", NULL));
  WORKS(stmRegisterCallBack(inCallback, &info));
  FAILS(BAD_PARAMETER, stmRegisterCallBack(inCallback, NULL));
  WORKS(stmEnterScheduler());
  FAILS(INVALID_STATE, stmEnterScheduler());
  stmClientExit();
  stmClientExit();
  FAILS(NOT_INITIALIZED, stmEnterScheduler());
  FAILS(NOT_INITIALIZED, stmExitScheduler());
  FAILS(NOT_INITIALIZED, stmClientInit("cam"));
  FAILS(NOT_INITIALIZED, stmRegisterCpuRunnable(nothing, "later", NULL));
}

static void afterExit(void) {
  FAILS(NOT_INITIALIZED, stmStopSchedule(1));
  FAILS(NOT_INITIALIZED, stmScheduleManagerExit());
}

static void manager(void) {
  afterExit();
  FAILS(NOT_FOUND, stmScheduleManagerInit("other"));
  WORKS(stmScheduleManagerInit("m"));
  FAILS(INVALID_STATE, stmScheduleManagerInit("m"));
  FAILS(SCHEDULE_ID_INVALID, stmStartSchedule(3));
  FAILS(BAD_STATE_TRANSITION, stmStopSchedule(1));
  WORKS(stmStartSchedule(1));
  FAILS(BAD_STATE_TRANSITION, stmStartSchedule(2));
  FAILS(BAD_STATE_TRANSITION, stmRollOverSchedule(1, 2));
  while (access("1", F_OK) != 0) usleep(1000);
  WORKS(stmRollOverSchedule(2, 1));
  while (access("2", F_OK) != 0) usleep(1000);
  WORKS(stmStopSchedule(2));
  WORKS(stmScheduleManagerExit());
  afterExit();
}

// NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c): that it is safe here is what is tested.
static void onSignal(int number) { (void)number, stmScheduleManagerExit(); }

/// The start waits for a client that never comes.
static void waitingManager(bool isInterrupted) {
  signal(SIGALRM, onSignal);
  WORKS(stmScheduleManagerInit("m"));
  puts("attached");
  fflush(stdout);
  if (isInterrupted) {
    ualarm(200000, 0);
    FAILS(INVALID_STATE, stmStartSchedule(1));
  } else {
    FAILS(CONNECTION, stmStartSchedule(1));
    FAILS(CONNECTION, stmScheduleManagerExit());
  }
  afterExit();
}

int main(int count, char **arguments) {
  const char *mode = arguments[count - 1];
  if (!strcmp(mode, "client")) client();
  else if (!strcmp(mode, "manager")) manager();
  else waitingManager(!strcmp(mode, "interrupted"));
  return failures > 0;
}
