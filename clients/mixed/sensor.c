// A simulated vibration sensor. Each frame it writes a block of samples straight into shared memory.
#include <math.h>
#include <stdio.h>
#include <stm.h>
#include <stm_ipc.h>

enum { SAMPLES = 256, CYCLES = 4 };

static void sample(void *endpoint) {
  stmRunnableInfo_t info;
  void *frame;
  stmGetRuntimeInfo(&info);
  // While the filter is away or behind, the block is dropped.
  if (stmIpcAcquireWrite(endpoint, &frame) != STM_SUCCESS || !frame) return;
  const double amplitude = 1 + info.epochIterations / 100.0;
  for (int i = 0; i < SAMPLES; i++) ((double *)frame)[i] = amplitude * sin(2 * acos(-1) * CYCLES * i / SAMPLES);
  stmIpcAdvanceWrite(endpoint, SAMPLES * sizeof(double));
}

/// Before the run, so that the first frame is not lost.
static stmErrorCode_t awaitPeer(stmIpcEndpoint_t endpoint) {
  stmErrorCode_t code = stmIpcReset(endpoint);
  for (uint32_t events = 0; code == STM_SUCCESS && !(events & STM_IPC_CONN_EST);)
    code = stmIpcWaitForEvents(endpoint, -1, &events);
  return code;
}

int main(void) {
  stmIpcEndpoint_t samples;
  stmErrorCode_t code = stmIpcOpen("samples_0", NULL, &samples);
  if (code == STM_SUCCESS) code = awaitPeer(samples);
  if (code == STM_SUCCESS) code = stmClientInit("sensor");
  if (code == STM_SUCCESS) code = stmRegisterCpuRunnable(sample, "sample", samples);
  if (code == STM_SUCCESS) code = stmEnterScheduler();
  if (code != STM_SUCCESS) fprintf(stderr, "%s: %s\n", stmErrorCodeToString(code), stmLastErrorMessage());
  stmClientExit();
  stmIpcClose(samples);
  return code != STM_SUCCESS;
}
