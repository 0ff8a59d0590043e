// stmRunNodes: which client the program is, what runs it, and what a signal does meanwhile.
#include <signal.h>
#include <stdlib.h>

#include "client/client.h"
#include "nodes/instance.h"
#include "nodes/live.h"
#include "nodes/stepped.h"

#define SIGNALLED 128

static const int SIGNALS[] = {SIGINT, SIGTERM, SIGHUP};
enum { SIGNAL_COUNT = sizeof SIGNALS / sizeof *SIGNALS };

static atomic_int caught;
static unsigned ownDepth;

/// A forked child ends as it would have without the handler, which is gone by now.
static void leaveOnSignal(int signal) {
  if (forkDepth() != ownDepth) raise(signal);
  caught = signal;
  leaveSoon();
}

/// Ctrl-C reaches the stepper too, which then ends the nodes in order.
static void waitOnSignal(int signal) {
  if (forkDepth() != ownDepth) raise(signal);
}

/// Holds back the first of each signal that would end the process. One that the program has a use for is left alone.
static void deferSignals(void (*handler)(int), int flags) {
  ownDepth = forkDepth();
  for (int i = 0; i < SIGNAL_COUNT; i++) {
    struct sigaction before;
    if (sigaction(SIGNALS[i], NULL, &before) == 0 && before.sa_handler == SIG_DFL)
      sigaction(SIGNALS[i], &(struct sigaction){.sa_handler = handler, .sa_flags = (int)SA_RESETHAND | flags}, NULL);
  }
}

static void releaseSignals(void (*handler)(int)) {
  for (int i = 0; i < SIGNAL_COUNT; i++) {
    struct sigaction now;
    if (sigaction(SIGNALS[i], NULL, &now) == 0 && now.sa_handler == handler) signal(SIGNALS[i], SIG_DFL);
  }
}

static stmErrorCode_t checkTypes(Types types) {
  if (!types.all || types.count == 0) return fail(STM_ERROR_BAD_PARAMETER, "a program needs a node type to run");
  for (size_t i = 0; i < types.count; i++)
    for (size_t j = 0; j < i; j++)
      if (strcmp(types.all[i].name, types.all[j].name) == 0)
        return fail(STM_ERROR_BAD_PARAMETER, "node type %s is given twice", types.all[i].name);
  return STM_SUCCESS;
}

/// NULL if the types do not settle it.
static const char *clientOf(Types types) {
  const char *given = getenv(CLIENT_VARIABLE);
  if (given && *given) return given;
  for (size_t i = 0; i < types.count; i++)
    if (strcmp(types.all[i].client, types.all->client) != 0) return NULL;
  return *types.all->client ? types.all->client : NULL;
}

int stmRunNodes(const stmNodeType_t *types, size_t count) {
  static atomic_bool wasCalled;
  const Types own = {types, count};
  if (checkTypes(own) != STM_SUCCESS) {
    show("%s", stmLastErrorMessage());
    return EXIT_FAILURE;
  }
  const char *client = clientOf(own);
  if (!client || atomic_exchange(&wasCalled, true)) {
    show("%s", client ? "a process can run nodes only once"
                      : "several clients have nodes of this program's types (name one in " CLIENT_VARIABLE ")");
    return EXIT_FAILURE;
  }
  const char *stepper = getenv(STEPPER_VARIABLE);
  void (*const handler)(int) = stepper ? waitOnSignal : leaveOnSignal;
  deferSignals(handler, stepper ? SA_RESTART : 0);
  const bool isClean = stepper ? runStepped(own, client, stepper) : runLive(own, client);
  releaseSignals(handler);
  return caught != 0 ? SIGNALLED + caught : isClean ? EXIT_SUCCESS : EXIT_FAILURE;
}
