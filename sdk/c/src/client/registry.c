#include "client/registry.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define BUCKETS 1024

typedef struct Entry {
  struct Entry *next;
  Code code;
  /// For a stream.
  cudaStream_t handle;
  stmHostLauncher_t launcher;
  char name[];
} Entry;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic stmErrorCode_t refusal;
static Entry *runnables[BUCKETS];
static Entry *streams;
static stmScheduleSwitchCallback_t onSwitch;
static void *onSwitchData;
static Stall *stalls;

void closeRegistry(stmErrorCode_t code) { refusal = code; }

static stmErrorCode_t requireOpen(void) {
  const stmErrorCode_t code = refusal;
  if (code == STM_SUCCESS) return STM_SUCCESS;
  return fail(code, "nothing can be registered after %s",
              code == STM_ERROR_INVALID_STATE ? "stmEnterScheduler" : "stmClientExit");
}

static Entry **bucketOf(const char *name) {
  uint32_t hash = 0;
  while (*name) hash = 31 * hash + (unsigned char)*name++;
  return &runnables[hash % BUCKETS];
}

static const Entry *find(const Entry *list, const char *name) {
  while (list && strcmp(list->name, name) != 0) list = list->next;
  return list;
}

static stmErrorCode_t addLocked(Entry **list, const char *name, const Entry *content) {
  TRY(requireOpen());
  if (find(*list, name)) return fail(STM_ERROR_BAD_PARAMETER, "%s is registered already", name);
  for (const Entry *other = streams; other; other = other->next)
    if (other->handle == content->handle)
      return fail(STM_ERROR_BAD_PARAMETER, "the stream for %s is registered already, as %s", name, other->name);
  Entry *entry = malloc(sizeof *entry + strlen(name) + 1);
  if (!entry) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for registering %s", name);
  *entry = *content;
  memcpy(entry->name, name, strlen(name) + 1);
  entry->next = *list;
  *list = entry;
  return STM_SUCCESS;
}

static stmErrorCode_t add(Entry **list, const char *name, const Entry *content) {
  pthread_mutex_lock(&lock);
  const stmErrorCode_t code = addLocked(list, name, content);
  pthread_mutex_unlock(&lock);
  return code;
}

static stmErrorCode_t addRunnable(const char *name, bool hasFunction, Code code) {
  TRY(requireName(name, "a runnable's"));
  if (!hasFunction) return fail(STM_ERROR_BAD_PARAMETER, "%s must be registered with a function, not NULL", name);
  return add(bucketOf(name), name, &(Entry){.code = code});
}

stmErrorCode_t stmRegisterCpuRunnable(stmRunnable_t func, const char *runnableId, void *userdata) {
  return addRunnable(runnableId, func, (Code){.kind = CPU_RUNNABLE, .runnable = func, .userdata = userdata});
}

stmErrorCode_t stmRegisterSubmitter(stmSubmitter_t func, const char *runnableId, void *userdata) {
  return addRunnable(runnableId, func, (Code){.kind = HOST_SUBMITTER, .hostSubmitter = func, .userdata = userdata});
}

stmErrorCode_t stmRegisterCudaSubmitter(stmCudaSubmitter_t func, const char *runnableId, void *userdata) {
  return addRunnable(runnableId, func, (Code){.kind = CUDA_SUBMITTER, .cudaSubmitter = func, .userdata = userdata});
}

stmErrorCode_t stmRegisterCudaResourceWithLauncher(const char *resourceName, cudaStream_t stream,
                                                   stmHostLauncher_t launcher) {
  TRY(requireName(resourceName, "a stream's"));
  if (!stream)
    return fail(STM_ERROR_BAD_PARAMETER, "the stream for %s is NULL (create one with cudaStreamCreate)", resourceName);
  return add(&streams, resourceName, &(Entry){.handle = stream, .launcher = launcher});
}

stmErrorCode_t stmRegisterCudaResource(const char *resourceName, cudaStream_t stream) {
  return stmRegisterCudaResourceWithLauncher(resourceName, stream, NULL);
}

stmErrorCode_t stmRegisterCallBack(stmScheduleSwitchCallback_t func, void *userdata) {
  if (!func) return fail(STM_ERROR_BAD_PARAMETER, "the switch callback is NULL");
  pthread_mutex_lock(&lock);
  stmErrorCode_t code = requireOpen();
  if (code == STM_SUCCESS && onSwitch) code = fail(STM_ERROR_BAD_PARAMETER, "a switch callback is registered already");
  if (code == STM_SUCCESS) {
    onSwitch = func;
    onSwitchData = userdata;
  }
  pthread_mutex_unlock(&lock);
  return code;
}

static stmErrorCode_t addStallLocked(Stall content) {
  TRY(requireOpen());
  Stall **last = &stalls;
  while (*last) last = &(*last)->next;
  *last = malloc(sizeof content);
  if (!*last) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for registering a stall callback");
  **last = content;
  return STM_SUCCESS;
}

stmErrorCode_t registerStall(Stall stall) {
  if (!stall.function) return fail(STM_ERROR_BAD_PARAMETER, "the stall callback is NULL");
  if (stall.afterNs <= 0) return fail(STM_ERROR_BAD_PARAMETER, "a stall callback needs a time above zero");
  stall.afterNs = lesser(stall.afterNs, NEVER / 2);
  pthread_mutex_lock(&lock);
  const stmErrorCode_t code = addStallLocked(stall);
  pthread_mutex_unlock(&lock);
  return code;
}

stmErrorCode_t stmRegisterStallCallback(stmRunnable_t func, int64_t afterNs, void *userdata) {
  return registerStall((Stall){.function = func, .userdata = userdata, .afterNs = afterNs});
}

static void bindStep(Step *step) {
  const Entry *entry = step->op == OP_CALL ? find(*bucketOf(step->name), step->name) : NULL;
  const CodeKind fitting = !step->operation                  ? CPU_RUNNABLE
                           : step->operation->stream->handle ? CUDA_SUBMITTER
                                                             : HOST_SUBMITTER;
  if (entry && entry->code.kind == fitting) step->code = entry->code;
}

void bindPlan(Run *run) {
  pthread_mutex_lock(&lock);
  run->onSwitch = onSwitch;
  run->onSwitchData = onSwitchData;
  run->stalls = stalls;
  for (Stream *stream = run->streams; stream < run->streams + run->streamCount; stream++) {
    const Entry *entry = find(streams, stream->name);
    stream->handle = entry ? entry->handle : NULL;
    stream->launcher = entry ? entry->launcher : NULL;
  }
  for (const Thread *thread = run->threads; thread < run->threads + run->threadCount; thread++)
    for (const Part *part = thread->parts; part < thread->parts + thread->partCount; part++)
      for (const Lane *lane = part->lanes; lane < part->lanes + part->laneCount; lane++)
        for (int i = 0; i < lane->count; i++) bindStep(&lane->steps[i]);
  pthread_mutex_unlock(&lock);
}

static void appendNames(Line *line, const char *key, Entry *const *lists, int count, CodeKind kind, bool onlyBare) {
  appendString(line, key);
  appendRaw(line, ":[");
  const char *separator = "";
  for (int i = 0; i < count; i++) {
    for (const Entry *entry = lists[i]; entry; entry = entry->next) {
      if (entry->code.kind != kind || (onlyBare && entry->launcher)) continue;
      appendRaw(line, separator);
      appendString(line, entry->name);
      separator = ",";
    }
  }
  appendRaw(line, "],");
}

void appendRegistered(Line *line) {
  appendNames(line, "runnables", runnables, BUCKETS, CPU_RUNNABLE, false);
  appendNames(line, "submitters", runnables, BUCKETS, HOST_SUBMITTER, false);
  appendNames(line, "cudaSubmitters", runnables, BUCKETS, CUDA_SUBMITTER, false);
  appendNames(line, "cudaStreams", &streams, 1, UNREGISTERED, false);
  appendNames(line, "bareStreams", &streams, 1, UNREGISTERED, true);
}
