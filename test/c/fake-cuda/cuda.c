#include <cuda_runtime.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEPTH 1024
#define MOST_STREAMS 64

typedef struct {
  cudaHostFn_t function;
  void *userData;
  bool isOnHost;
} Work;

struct CUstream_st {
  sem_t queued;
  pthread_mutex_t lock;
  atomic_uint in, done;
  bool isDestroyed;
  Work works[DEPTH];
};

static struct CUstream_st streams[MOST_STREAMS];
static int count;
static pthread_mutex_t hostThread = PTHREAD_MUTEX_INITIALIZER;

static void *serve(void *argument) {
  cudaStream_t stream = argument;
  for (unsigned out = 0;; out++) {
    while (sem_wait(&stream->queued) != 0) continue;
    const Work work = stream->works[out % DEPTH];
    const bool takesTurns = work.isOnHost && !getenv("HOST_FUNCTIONS_IN_PARALLEL");
    if (takesTurns) pthread_mutex_lock(&hostThread);
    work.function(work.userData);
    if (takesTurns) pthread_mutex_unlock(&hostThread);
    stream->done++;
  }
  return NULL;
}

cudaError_t cudaStreamCreate(cudaStream_t *stream) {
  *stream = &streams[count++];
  sem_init(&(*stream)->queued, 0, 0);
  pthread_mutex_init(&(*stream)->lock, NULL);
  pthread_t thread;
  pthread_create(&thread, NULL, serve, *stream);
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  stream->isDestroyed = true;
  return cudaSuccess;
}

static cudaError_t add(cudaStream_t stream, Work work) {
  if (stream->isDestroyed) return cudaErrorInvalidResourceHandle;
  pthread_mutex_lock(&stream->lock);
  stream->works[stream->in++ % DEPTH] = work;
  sem_post(&stream->queued);
  pthread_mutex_unlock(&stream->lock);
  return cudaSuccess;
}

cudaError_t cudaLaunchHostFunc(cudaStream_t stream, cudaHostFn_t function, void *userData) {
  return add(stream, (Work){function, userData, true});
}

static void synchronize(void) {
  for (int i = 0; i < count; i++)
    for (const unsigned queued = streams[i].in; streams[i].done < queued;) usleep(100);
}

cudaError_t cudaFree(void *memory) {
  (void)memory;
  synchronize();
  return cudaSuccess;
}

void launchKernel(cudaStream_t stream, cudaHostFn_t kernel, void *userData) {
  static atomic_bool isLoaded;
  const char *loading = getenv("CUDA_MODULE_LOADING");
  if (!atomic_exchange(&isLoaded, true) && !(loading && !strcmp(loading, "EAGER"))) synchronize();
  add(stream, (Work){kernel, userData, false});
}
