// endpoint NAME info|wait|poll|spin: says what an endpoint is, or sends each frame back with 1 added to every byte.
#include <poll.h>
#include <stdio.h>
#include <stm_ipc.h>
#include <string.h>
#include <unistd.h>

static stmErrorCode_t echoAll(stmIpcEndpoint_t endpoint) {
  for (;;) {
    const void *in = NULL;
    void *out = NULL;
    size_t length = 0;
    stmErrorCode_t code = stmIpcAcquireRead(endpoint, &in, &length);
    if (in) code = stmIpcAcquireWrite(endpoint, &out);
    if (!out) return code;
    for (size_t i = 0; i < length; i++) ((unsigned char *)out)[i] = ((const unsigned char *)in)[i] + 1;
    stmIpcAdvanceWrite(endpoint, length);
    stmIpcAdvanceRead(endpoint);
  }
}

static stmErrorCode_t serve(stmIpcEndpoint_t endpoint, const char *mode) {
  struct pollfd activity = {.fd = -1, .events = POLLIN};
  if (!strcmp(mode, "poll")) stmIpcGetEventFd(endpoint, &activity.fd);
  stmErrorCode_t code = stmIpcReset(endpoint);
  while (code == STM_SUCCESS) {
    uint32_t events = 0;
    if (!strcmp(mode, "spin")) usleep(200);
    else code = activity.fd < 0 ? stmIpcWaitForEvents(endpoint, -1, &events) : stmIpcGetEvents(endpoint, &events);
    if (code == STM_SUCCESS && activity.fd >= 0 && events == 0) poll(&activity, 1, -1);
    if (events & STM_IPC_CONN_RESET) puts("reset");
    if (code == STM_SUCCESS && (events != 0 || !strcmp(mode, "spin"))) echoAll(endpoint);
  }
  return code;
}

int main(int count, char **arguments) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  stmIpcEndpoint_t endpoint;
  stmIpcInfo_t info;
  stmErrorCode_t code = stmIpcOpen(arguments[1], NULL, &endpoint);
  if (code == STM_SUCCESS) code = stmIpcGetInfo(endpoint, &info);
  if (code == STM_SUCCESS) printf("%zu %zu\n", info.frames, info.frameSize);
  if (code == STM_SUCCESS && strcmp(arguments[count - 1], "info") != 0) code = serve(endpoint, arguments[count - 1]);
  if (code != STM_SUCCESS) printf("%s %s\n", stmErrorCodeToString(code), stmLastErrorMessage());
  stmIpcClose(endpoint);
  return code != STM_SUCCESS;
}
