#include "client/calls.h"

#include <inttypes.h>
#include <pthread.h>

#include "client/stall.h"

// A thread-local variable of a library that was loaded with dlopen would be allocated in the first frame.
static pthread_key_t ownThread;
static atomic_bool hasKey;
static pthread_once_t keyOnce = PTHREAD_ONCE_INIT;

static void createKey(void) { hasKey = pthread_key_create(&ownThread, NULL) == 0; }

void adoptThread(Thread *thread) {
  pthread_once(&keyOnce, createKey);
  if (hasKey) pthread_setspecific(ownThread, thread);
}

static void submitJobs(const Code *code, struct stmStream *submission) {
  submission->count = 0;
  submission->isOpen = true;
  code->hostSubmitter(code->userdata, submission);
  submission->isOpen = false;
}

static void runJobs(const Run *run, const struct stmStream *submission) {
  for (int i = 0; i < submission->count && !run->isStopped; i++)
    submission->jobs[i].function(submission->jobs[i].userdata);
}

void callStep(Part *part, const Step *step) {
  Thread *thread = part->thread;
  const Code *code = &step->code;
  thread->currentPart = part;
  thread->currentStep = step;
  if (code->kind == CPU_RUNNABLE) code->runnable(code->userdata);
  else if (code->kind == CUDA_SUBMITTER) code->cudaSubmitter(code->userdata, step->operation->stream->handle);
  else if (code->kind == HOST_SUBMITTER) submitJobs(code, &step->operation->submission);
  else if (step->op == OP_JOBS) runJobs(thread->run, &step->operation->submission);
}

void callSwitchCallback(Part *part) {
  const Run *run = part->thread->run;
  part->thread->currentPart = part;
  part->thread->currentStep = NULL;
  run->onSwitch(part->scheduleId, part->hyperepochId, run->onSwitchData);
}

/// NULL, with a message, on any thread but the library's.
static Thread *callingThread(void) {
  Thread *thread = hasKey ? pthread_getspecific(ownThread) : NULL;
  if (thread && thread->currentPart) return thread;
  failWithText(STM_ERROR_NOT_FOUND, "this call is for a runnable, and this thread runs none");
  return NULL;
}

static stmErrorCode_t requireRunnable(const Thread *thread, const void *target) {
  const stmErrorCode_t code = !target                ? STM_ERROR_BAD_PARAMETER
                              : !thread              ? STM_ERROR_NOT_FOUND
                              : !thread->currentStep ? STM_ERROR_INVALID_STATE
                                                     : STM_SUCCESS;
  if (code == STM_ERROR_BAD_PARAMETER) failWithText(code, "the pointer for the answer is NULL");
  if (code == STM_ERROR_INVALID_STATE) failWithText(code, "the switch callback is in no frame");
  return code;
}

FramePlace currentFrame(void) {
  const Thread *thread = pthread_getspecific(ownThread);
  const Part *part = thread->currentPart;
  const Step *step = thread->currentStep;
  return (FramePlace){part, part->frame * step->epochFrames + step->epochFrame, part->release + step->epochOffsetNs};
}

stmErrorCode_t stmGetRuntimeInfo(stmRunnableInfo_t *info) {
  const Thread *thread = callingThread();
  TRY(requireRunnable(thread, info));
  info->epochIterations = (uint32_t)currentFrame().iterations;
  info->scheduleId = thread->currentPart->scheduleId;
  return STM_SUCCESS;
}

stmErrorCode_t stmGetFrameTimes(stmFrameTimes_t *times) {
  const Thread *thread = callingThread();
  TRY(requireRunnable(thread, times));
  const Part *part = thread->currentPart;
  times->releaseNs = currentFrame().plannedStart - loadInstant(part->block + FRAME_FIRST_RELEASE);
  times->sinceReleaseNs = readClock() - part->release;
  return STM_SUCCESS;
}

stmErrorCode_t stmFailRunnable(const char *message) {
  if (!message) return failWithText(STM_ERROR_BAD_PARAMETER, "the message is NULL");
  Run *stalling = stallingRun();
  if (stalling) {
    failRun(stalling, STM_ERROR_GENERIC, "%s's stall callback failed: %s", stalling->client, message);
    return STM_SUCCESS;
  }
  const Thread *thread = callingThread();
  if (!thread) return STM_ERROR_NOT_FOUND;
  const Part *part = thread->currentPart;
  failRun(thread->run, STM_ERROR_GENERIC, "%s%s%s failed in frame %" PRIu64 " of \"%s\": %s", thread->run->client,
          thread->currentStep ? "." : "'s ", thread->currentStep ? thread->currentStep->name : "switch callback",
          part->frame, part->name, message);
  return STM_SUCCESS;
}

stmErrorCode_t stmEnqueueJob(stmStream_t stream, stmRunnable_t job, void *userdata) {
  if (!stream || !job) return failWithText(STM_ERROR_BAD_PARAMETER, "the stream or the job is NULL");
  if (!stream->isOpen)
    return fail(STM_ERROR_INVALID_STATE, "a job can be put on %s only while its submitter runs", stream->name);
  if (!stream->jobs || stream->count == STM_MOST_JOBS)
    return fail(STM_ERROR_INSUFFICIENT_MEMORY, "a submitter can put at most %d jobs on %s", STM_MOST_JOBS,
                stream->name);
  stream->jobs[stream->count++] = (Job){job, userdata};
  return STM_SUCCESS;
}

const char *stmStreamName(stmStream_t stream) { return stream ? stream->name : NULL; }
