#include "nodes/live.h"

#include <stdio.h>
#include <stdlib.h>

#include "client/calls.h"
#include "client/client.h"
#include "client/registry.h"
#include "nodes/chains.h"
#include "nodes/frame_log.h"
#include "nodes/instance.h"
#include "nodes/parameters.h"
#include "nodes/ports.h"

static Run *run;
static bool isRecorded;
static char refusal[LONG_MESSAGE_BYTES];

// ---- Frame path ----

static bool next(Port *input) {
  const bool wasFound = takeOldest(input);
  if (wasFound) followChains(input);
  if (isRecorded) logNext(input, wasFound);
  return wasFound;
}

static Ns sinceReleaseNs(Node *node) {
  const Ns readingNs = readClock() - node->release;
  if (isRecorded) logClock(node, readingNs);
  return readingNs;
}

static void exitScheduler(Node *node) {
  (void)node;
  stmExitScheduler();
}

/// As timeOfDayUs in src/os/clock.ts.
static int64_t dayOriginUs(Node *node) {
  static _Atomic int64_t dayAheadUs;
  struct timespec day;
  Ns before, after;
  do {
    before = readClock();
    clock_gettime(CLOCK_REALTIME, &day);
    after = readClock();
  } while (dayAheadUs == 0 && (after - before) / 1000 > DAY_STEP_US);
  const int64_t aheadUs = (day.tv_sec * NS_PER_S + day.tv_nsec - after) / 1000;
  if (llabs(aheadUs - dayAheadUs) > DAY_STEP_US + (after - before) / 1000) dayAheadUs = aheadUs;
  const int64_t originUs = (node->frameStart - node->passes->info.releaseNs) / 1000 + dayAheadUs;
  if (isRecorded) logDayOrigin(node, originUs);
  return originUs;
}

static const Host HOST = {next, sinceReleaseNs, exitScheduler, dayOriginUs};

/// False if the node has failed, and with it the run.
static bool call(Node *node, Pass *pass) {
  if (pass->function) {
    // A callback that has found the node idle has it to itself.
    if (node->isStalling && pthread_mutex_lock(&node->stallLock) == 0) pthread_mutex_unlock(&node->stallLock);
    const stmInfo_t *frame = &node->passes->info;
    pass->info.epochIterations = frame->epochIterations;
    pass->info.releaseNs = frame->releaseNs;
    pass->info.scheduleId = frame->scheduleId;
    atomic_store_explicit(&pass->isRunning, true, memory_order_relaxed);
    pass->function(pass->userdata, &pass->info);
    atomic_store_explicit(&pass->isRunning, false, memory_order_release);
  }
  char *failure = takeFailure(node);
  if (!failure) return true;
  stmFailRunnable(failure);
  forgetFailure(failure);
  return false;
}

static void setUp(void *argument) {
  Pass *pass = argument;
  Node *node = pass->info.node;
  const FramePlace frame = currentFrame();
  node->frameStart = frame.plannedStart;
  node->release = frame.part->release;
  pass->info.epochIterations = frame.iterations;
  pass->info.releaseNs = frame.plannedStart - loadInstant(frame.part->block + FRAME_FIRST_RELEASE);
  pass->info.scheduleId = frame.part->scheduleId;
  for (int i = 0; i < node->inputCount; i++) takeInput(&node->inputs[i], (int32_t)(uint32_t)frame.iterations);
  for (int i = 0; i < node->outputCount; i++) beginOutput(&node->outputs[i]);
  beginChains(node);
  if (isRecorded) logBegin(node, &pass->info);
  if (node->table.words) takeParameters(node, frame.iterations, isRecorded);
  call(node, pass);
}

static void runPass(void *argument) {
  Pass *pass = argument;
  if (isRecorded) logPass(pass->info.node);
  call(pass->info.node, pass);
}

static void submitPass(void *pass, stmStream_t stream) { stmEnqueueJob(stream, runPass, pass); }

static void tearDown(void *argument) {
  Pass *pass = argument;
  Node *node = pass->info.node;
  if (isRecorded) logPass(node);
  // A client that has left may have a successor by now.
  if (!call(node, pass) || run->isStopped) return;
  if (isRecorded) logEnd(node);
  if (node->chainStepCount > 0) endChains(node, currentFrame().part->thread);
  const int32_t frame = (int32_t)(uint32_t)node->passes->info.epochIterations;
  for (int i = 0; i < node->outputCount; i++) sendOutput(&node->outputs[i], frame);
  if (node->stalls) atomic_store_explicit(&node->lastEnd, readClock(), memory_order_release);
}

// ---- Before and after the frames ----

static void callStall(void *argument) {
  const Callback *stall = argument;
  Node *node = stall->node;
  pthread_mutex_lock(&node->stallLock);
  node->isStalling = true;
  if (isRecorded) logStall(stall);
  stall->function(stall->userdata);
  char *failure = takeFailure(node);
  node->isStalling = false;
  pthread_mutex_unlock(&node->stallLock);
  if (!failure) return;
  if (run->isStopped) show("onStall of %s failed: %s", node->name, failure);
  else failRun(run, STM_ERROR_GENERIC, "onStall of %s failed: %s", node->name, failure);
  forgetFailure(failure);
}

static stmErrorCode_t registerNode(Node *node) {
  for (int i = 0; i < node->passCount; i++) {
    Pass *pass = &node->passes[i];
    char name[MOST_NAME_BYTES + 2];
    snprintf(name, sizeof name, "%s.%s", node->name, pass->name);
    const stmRunnable_t runnable = i == 0 ? setUp : i == node->passCount - 1 ? tearDown : runPass;
    TRY(pass->isSubmitted ? stmRegisterSubmitter(submitPass, name, pass)
                          : stmRegisterCpuRunnable(runnable, name, pass));
  }
  for (Callback *stall = node->stalls; stall; stall = stall->next)
    TRY(registerStall(
        (Stall){.function = callStall, .userdata = stall, .afterNs = stall->afterNs, .lastEnd = &node->lastEnd}));
  return STM_SUCCESS;
}

static stmErrorCode_t createAndRegister(Node *node, const stmNodeType_t *type) {
  for (int i = 0; isRecorded && i < node->parameterCount; i++)
    if (node->parameters[i].cell) logParameter(node, &node->parameters[i]);
  createNode(node, type, &HOST);
  char *failure = takeFailure(node);
  if (!failure) return registerNode(node);
  snprintf(refusal, sizeof refusal, "instance %s of %s could not be created: %s", node->name, node->type, failure);
  forgetFailure(failure);
  return failWithText(STM_ERROR_GENERIC, refusal);
}

/// No constructor runs unless all types fit.
static stmErrorCode_t createNodes(Types types) {
  Program program = {0};
  if (run->nodes.left > 0) TRY(readProgram(run->nodes, &run->dataMemory, &run->liveMemory, &program));
  if (program.shape.nodes == 0)
    return fail(STM_ERROR_NOT_FOUND,
                "the schedule gives client %s no node that a program implements (those are the types without create)",
                run->client);
  isRecorded = program.shape.isRecorded != 0;
  if (isRecorded) TRY(openLog(run, &program.shape));
  const stmNodeType_t *type;
  for (int i = 0; i < program.shape.nodes; i++) TRY(findType(types, run->client, &program.nodes[i], &type));
  for (int i = 0; i < program.shape.nodes && !run->isStopped; i++) {
    TRY(findType(types, run->client, &program.nodes[i], &type));
    TRY(createAndRegister(&program.nodes[i], type));
  }
  return STM_SUCCESS;
}

static bool hasRunningPass(const Node *node) {
  for (int i = 0; i < node->passCount; i++)
    if (node->passes[i].isRunning) return true;
  return false;
}

/// A pass that hangs may wake at any time. So its node is left alone, and the client's ports are taken from it.
static bool cleanUpAll(void) {
  bool isClean = true;
  for (Node *node = lastNode(); node; node = node->earlier) {
    if (!hasRunningPass(node)) continue;
    blankRegion(&run->dataMemory);
    blankRegion(&run->liveMemory);
    blankRegion(&run->logMemory);
  }
  for (Node *node = lastNode(); node; node = node->earlier) {
    if (hasRunningPass(node)) show("%s is not cleaned up after, since one of its passes has not returned", node->name);
    else isClean &= cleanUpAloud(node);
  }
  return isClean;
}

bool runLive(Types types, const char *client) {
  if (joinWithNodes(client, &run) != STM_SUCCESS) {
    show("%s", stmLastErrorMessage());
    return false;
  }
  stmErrorCode_t code = createNodes(types);
  const bool wasToldToLeave = run->isStopped;
  if (code == STM_SUCCESS && !wasToldToLeave) code = stmEnterScheduler();
  if (code != STM_SUCCESS && stmLastErrorMessage() != refusal)
    snprintf(refusal, sizeof refusal, "%s", stmLastErrorMessage());
  if (code != STM_SUCCESS) failBeforeEntering(refusal);
  const bool isClean = cleanUpAll();
  // Only now, since printing can wait for a terminal.
  if (code != STM_SUCCESS && !wasToldToLeave && !isFailureShown()) show("%s", refusal);
  stmClientExit();
  return code == STM_SUCCESS && isClean;
}
