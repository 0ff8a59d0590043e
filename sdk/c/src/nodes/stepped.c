#include "nodes/stepped.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "nodes/description.h"
#include "nodes/instance.h"
#include "nodes/parameters.h"
#include "os/socket.h"

#define MOST_DESCRIPTION_BYTES (1 << 30)
/// How long a call may go on once the stepper has gone.
#define ORPHAN_NS NS_PER_S

typedef struct {
  double fields[STEP_DOUBLES];
} StepMessage;

static int stepperFd = -1;
/// In the user's code, other than a clean-up.
static atomic_bool isBusy;
/// Both may be asked for by any thread, and are passed on by the one that is stepped.
static atomic_bool wantsExit, isDebugged;
static pthread_t steppedThread;
/// Held from a question until its answer, since a pass may have threads of its own.
static pthread_mutex_t askingLock = PTHREAD_MUTEX_INITIALIZER;
static Node **nodes;
static size_t nodeCount;

static void report(int kind, double value, const char *text) {
  const size_t bytes = text ? strlen(text) : 0;
  const StepMessage message = {{[STEP_KIND] = kind, [STEP_VALUE] = value, [STEP_BYTES] = (double)bytes}};
  sendBytes(stepperFd, &message, sizeof message);
  if (text) sendBytes(stepperFd, text, bytes);
}

/// Returns how much of a message it has got.
static size_t pollFor(StepMessage *message) {
  static Ns pause, turnsWithout;
  if (turnsWithout-- > 0) return 0;
  ssize_t bytes = -1;
  for (const Ns end = readClock() + STEP_POLL_NS; bytes < 0 && readClock() < end;)
    bytes = recv(stepperFd, message, sizeof *message, MSG_DONTWAIT);
  pause = bytes > 0 ? pause / 2 : lesser(2 * pause + 1, STEP_POLL_MOST_PAUSE);
  turnsWithout = bytes > 0 ? 0 : pause;
  return bytes > 0 ? (size_t)bytes : 0;
}

/// False if the stepper has gone.
static bool receive(StepMessage *message) {
  const size_t got = pollFor(message);
  return receiveBytes(stepperFd, (char *)message + got, sizeof *message - got, NULL);
}

/// 0 outside a call, or if the stepper has gone.
static double ask(int kind, double value) {
  StepMessage answer = {{0}};
  if (!isBusy) return 0;
  pthread_mutex_lock(&askingLock);
  report(kind, value, NULL);
  receive(&answer);
  pthread_mutex_unlock(&askingLock);
  return answer.fields[STEP_VALUE];
}

static double *rowOf(const Node *node, ptrdiff_t port) {
  return (double *)node->staged.address + port * STAGED_DOUBLES;
}

static void *valueOf(const Port *port, const double *row) {
  return port->bytes == 0 ? port->blank : (char *)port->node->staged.address + (size_t)row[STAGED_DATA_AT];
}

static void refresh(const Port *port) {
  const double *row = rowOf(port->node, port - port->node->inputs);
  stmInput_t *input = port->input;
  input->hasData = row[STAGED_HAS_DATA] != 0;
  input->isFresh = row[STAGED_IS_FRESH] != 0;
  input->ageNs = input->hasData ? (Ns)row[STAGED_AGE_NS] : INT64_MAX;
  input->data = input->hasData ? valueOf(port, row) : port->blank;
}

static bool next(Port *input) {
  if (ask(STEP_REPORT_NEXT, (double)(input - input->node->inputs)) == 0) return false;
  refresh(input);
  return true;
}

static Ns sinceReleaseNs(Node *node) {
  (void)node;
  return (Ns)ask(STEP_REPORT_CLOCK, 0);
}

static void exitScheduler(Node *node) {
  (void)node;
  wantsExit = true;
}

static int64_t dayOriginUs(Node *node) {
  (void)node;
  return (int64_t)ask(STEP_REPORT_DAY_ORIGIN, 0);
}

static const Host HOST = {next, sinceReleaseNs, exitScheduler, dayOriginUs};

/// In the middle of a call it cannot wait, since the debugger is about to hold that call.
void stmNoteDebugger(void) {
  if (isBusy && pthread_equal(steppedThread, pthread_self())) report(STEP_REPORT_IS_DEBUGGED, 0, NULL);
  else isDebugged = true;
}

static void runPass(Node *node, Pass *pass, const double *order) {
  pass->info.epochIterations = (uint64_t)order[STEP_ITERATIONS];
  pass->info.releaseNs = (Ns)order[STEP_RELEASE_NS];
  pass->info.scheduleId = (uint16_t)order[STEP_SCHEDULE_ID];
  for (int i = 0; i < node->inputCount; i++) refresh(&node->inputs[i]);
  for (int i = 0; i < node->outputCount; i++) {
    const double *row = rowOf(node, node->inputCount + i);
    *node->outputs[i].output = (stmOutput_t){valueOf(&node->outputs[i], row), row[STAGED_SKIPS] != 0};
  }
  pass->function(pass->userdata, &pass->info);
  for (int i = 0; i < node->outputCount; i++)
    rowOf(node, node->inputCount + i)[STAGED_SKIPS] = node->outputs[i].output->skip;
}

static stmErrorCode_t receiveNode(size_t bytes, Node **node) {
  char *text = bytes <= MOST_DESCRIPTION_BYTES ? lastingMemory(bytes) : NULL;
  Descriptors memory = {0};
  if (!text || !receiveBytes(stepperFd, text, bytes, NULL) || receiveDescriptors(stepperFd, &memory) != ARRIVED ||
      memory.count != 1)
    return fail(STM_ERROR_CONNECTION, "the description of a node cannot be received");
  Program program;
  stmErrorCode_t code = readProgram((Cursor){text, bytes}, &(Region){0}, &(Region){0}, &program);
  if (code == STM_SUCCESS) code = mapWhole(&program.nodes->staged, memory.fds[0], false);
  closeDescriptors(&memory);
  if (code == STM_SUCCESS) *node = program.nodes;
  return code;
}

static stmErrorCode_t create(Types types, const char *client, size_t bytes) {
  Node **more = realloc(nodes, (nodeCount + 1) * sizeof(Node *));
  if (!more) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for the nodes");
  nodes = more;
  Node **place = &nodes[nodeCount++];
  *place = NULL;
  TRY(receiveNode(bytes, place));
  Node *node = *place;
  if (!node) return STM_ERROR_CONNECTION;
  const stmNodeType_t *type;
  TRY(findType(types, client, node, &type));
  createNode(node, type, &HOST);
  for (int i = 0; i < node->passCount; i++)
    if (node->passes[i].function) report(STEP_REPORT_HAS_PASS, i, NULL);
  for (const Callback *stall = node->stalls; stall; stall = stall->next)
    report(STEP_REPORT_HAS_STALL, (double)stall->afterNs, NULL);
  return STM_SUCCESS;
}

static void receiveParameter(Node *node, int index, size_t bytes) {
  Parameter *parameter = index >= 0 && index < node->parameterCount ? &node->parameters[index] : NULL;
  char *cell = parameter && parameter->cell && parameter->cellBytes == bytes ? malloc(bytes) : NULL;
  if (!cell || !receiveBytes(stepperFd, cell, bytes, NULL)) stmNodeFail(node, "a parameter cannot be received");
  else if (adoptCell(parameter, cell)) refreshParameters(node);
  free(cell);
}

static void obey(Types types, const char *client, const double *order) {
  const int kind = (int)order[STEP_KIND];
  const int index = (int)order[STEP_VALUE];
  if (atomic_exchange(&isDebugged, false)) report(STEP_REPORT_IS_DEBUGGED, 0, NULL);
  isBusy = kind != STEP_ORDER_STOP;
  const bool isRefused = kind == STEP_ORDER_CREATE && create(types, client, (size_t)order[STEP_BYTES]) != STM_SUCCESS;
  Node *node = (size_t)order[STEP_NODE] < nodeCount ? nodes[(size_t)order[STEP_NODE]] : NULL;
  if (node && kind == STEP_ORDER_PASS) runPass(node, &node->passes[index], order);
  if (node && kind == STEP_ORDER_PARAMETER) receiveParameter(node, index, (size_t)order[STEP_BYTES]);
  if (node && kind == STEP_ORDER_STOP) cleanUp(node);
  for (const Callback *stall = node && kind == STEP_ORDER_STALL ? node->stalls : NULL; stall; stall = stall->next)
    if (stall->index == index) stall->function(stall->userdata);
  isBusy = false;
  if (atomic_exchange(&wantsExit, false)) report(STEP_REPORT_EXIT_SCHEDULER, 0, NULL);
  char *failure = node ? takeFailure(node) : NULL;
  if (failure || isRefused) report(STEP_REPORT_FAILED, 0, failure ? failure : stmLastErrorMessage());
  else report(STEP_REPORT_DONE, 0, NULL);
  forgetFailure(failure);
}

/// A pass that hangs must not outlast a stepper that was killed.
static void *watchStepper(void *unused) {
  while (poll(&(struct pollfd){.fd = stepperFd, .events = POLLRDHUP}, 1, -1) <= 0) continue;
  nap(ORPHAN_NS);
  if (isBusy) kill(getpid(), SIGKILL);
  return unused;
}

static void startWatch(void) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread;
  if (pthread_create(&thread, NULL, watchStepper, NULL) == 0) pthread_detach(thread);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
}

bool runStepped(Types types, const char *client, const char *stepper) {
  const Address address = addressOf("%s", stepper);
  if (connectTo(&address, &stepperFd) != STM_SUCCESS || stepperFd < 0 || userOfPeer(stepperFd) != geteuid()) {
    show("no simulation or replay is waiting for %s (start that again, or unset " STEPPER_VARIABLE ")", client);
    return false;
  }
  fcntl(stepperFd, F_SETFL, 0);
  steppedThread = pthread_self();
  startWatch();
  report(STEP_REPORT_HELLO, PROTOCOL, NULL);
  for (StepMessage order; receive(&order);) obey(types, client, order.fields);
  bool isClean = true;
  for (Node *node = lastNode(); node; node = node->earlier) isClean &= cleanUpAloud(node);
  return isClean;
}
