/* A client of an stm-runtime master, with the calls of STM 5.20. A process is one client, once.
 *
 *     stmClientInit("camera");
 *     stmRegisterCpuRunnable(grab, "grab", &state);
 *     if (stmEnterScheduler() != STM_SUCCESS) fprintf(stderr, "%s\n", stmLastErrorMessage());
 *     stmClientExit();
 *
 * Codes are named here without their prefix STM_ERROR_. A name has 1 to 255 bytes. Every call gives BAD_PARAMETER for
 * a bad name or a null pointer, and NOT_INITIALIZED after stmClientExit. */
#ifndef STM_H_
#define STM_H_

#include <stdbool.h>
#include <stdint.h>

#include "stm_error.h"

/* Define STM_NO_CUDA to leave an installed CUDA alone. */
#if !defined(STM_NO_CUDA) && defined(__has_include)
#if __has_include(<cuda_runtime.h>)
#define STM_HAS_CUDA 1
#endif
#endif

#ifdef STM_HAS_CUDA
#include <cuda_runtime.h>
#else
typedef struct CUstream_st *cudaStream_t;
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  /* The number of this frame of the runnable's epoch, from 0 at each start of the schedule. */
  uint32_t epochIterations;
  uint16_t scheduleId;
} stmRunnableInfo_t;

typedef void (*stmRunnable_t)(void *userdata);
typedef void (*stmCudaSubmitter_t)(void *userdata, cudaStream_t stream);
typedef void (*stmScheduleSwitchCallback_t)(uint16_t startScheduleId, uint16_t hyperepochId, void *userdata);

/* Waits for the master that STM_DISCRIMINATOR names, and joins it. It may be tried again after a failure.
 * NOT_FOUND: no schedule has that client. INVALID_STATE: it has joined already, from here or elsewhere.
 * NOT_SUPPORTED: the master is of another release or time namespace. BAD_VALUE: STM_DISCRIMINATOR is no number.
 * CONNECTION: the instance is another user's, or its plan is malformed. INSUFFICIENT_MEMORY.
 * GENERIC: an exit call ended the wait. */
STM_API stmErrorCode_t stmClientInit(const char *clientName);

/* The same, for the master that was started with -D. -1 is as stmClientInit; below that is no discriminator. */
STM_API stmErrorCode_t stmClientInitWithDiscriminator(const char *clientName, int32_t discriminator);

/* Registering may come before or after init, and a name that no schedule has is ignored.
 * BAD_PARAMETER: it is registered already. INVALID_STATE: the client has entered the scheduler. */
STM_API stmErrorCode_t stmRegisterCpuRunnable(stmRunnable_t func, const char *runnableId, void *userdata);
STM_API stmErrorCode_t stmRegisterCudaSubmitter(stmCudaSubmitter_t func, const char *runnableId, void *userdata);
STM_API stmErrorCode_t stmRegisterCudaResource(const char *resourceName, cudaStream_t stream);

/* func runs once for each of the client's hyperepochs, before its first frame, whenever a schedule starts. */
STM_API stmErrorCode_t stmRegisterCallBack(stmScheduleSwitchCallback_t func, void *userdata);

/* Runs the client's lanes on the library's threads, and returns when the run has ended.
 * NOT_FOUND: a runnable is not registered. TIMEOUT: a frame timed out, or overran under abort.
 * GENERIC: a runnable called stmFailRunnable. CONNECTION: the master or another client was lost.
 * CUDA: cudaLaunchHostFunc failed. NOT_SUPPORTED: --strict cannot be met.
 * NOT_INITIALIZED: before init. INVALID_STATE: a second call. */
STM_API stmErrorCode_t stmEnterScheduler(void);

/* For a runnable, a submitter or a job. NOT_FOUND: on another thread. INVALID_STATE: in the switch callback. */
STM_API stmErrorCode_t stmGetRuntimeInfo(stmRunnableInfo_t *info);

/* Ends the whole run at a frame boundary, or ends init's wait for a master. Safe in a signal handler.
 * BAD_PARAMETER: it was called before. NOT_INITIALIZED: before init. */
STM_API stmErrorCode_t stmExitScheduler(void);

/* Leaves the master. During a run that counts as the loss of this client. Safe in a signal handler. */
STM_API void stmClientExit(void);

/* ---- The rest is not in STM. ---- */

/* Fails the run with this message. The calling runnable, job or callback should then return.
 * NOT_FOUND: on another thread. */
STM_API stmErrorCode_t stmFailRunnable(const char *message);

/* func is called once when afterNs have gone by since the client's last runnable ended, whatever the cause. The next
 * runnable arms it again. It runs on the thread that called stmEnterScheduler, above the runnables' priority, and so
 * perhaps beside one of them. There may be several. Fails as stmRegisterCpuRunnable does, and unless afterNs is above
 * 0. */
STM_API stmErrorCode_t stmRegisterStallCallback(stmRunnable_t func, int64_t afterNs, void *userdata);

typedef struct {
  /* The planned start of this frame of the runnable's epoch, since the schedule started. */
  int64_t releaseNs;
  /* From the planned release of the hyperepoch's frame until now. */
  int64_t sinceReleaseNs;
} stmFrameTimes_t;

/* Fails as stmGetRuntimeInfo does. */
STM_API stmErrorCode_t stmGetFrameTimes(stmFrameTimes_t *times);

/* An in-order queue of host jobs, as a submitter sees it. */
typedef struct stmStream *stmStream_t;
typedef void (*stmSubmitter_t)(void *userdata, stmStream_t stream);

/* A submitter whose stream is a queue of host jobs. Fails as stmRegisterCpuRunnable does. */
STM_API stmErrorCode_t stmRegisterSubmitter(stmSubmitter_t func, const char *runnableId, void *userdata);

#define STM_MOST_JOBS 256

/* Adds a job to the submittee. Jobs run in order on the submitter's thread, once the stream's fences have passed.
 * INVALID_STATE: outside the submitter. INSUFFICIENT_MEMORY: it has STM_MOST_JOBS already. */
STM_API stmErrorCode_t stmEnqueueJob(stmStream_t stream, stmRunnable_t job, void *userdata);

/* The stream's name in the schedule, or NULL for NULL. */
STM_API const char *stmStreamName(stmStream_t stream);

/* Does what cudaLaunchHostFunc does, and returns 0 on success. */
typedef int (*stmHostLauncher_t)(cudaStream_t stream, stmRunnable_t function, void *userdata);

/* stmRegisterCudaResource, with the call by which the library puts its waits and signals on the stream. */
STM_API stmErrorCode_t stmRegisterCudaResourceWithLauncher(const char *resourceName, cudaStream_t stream,
                                                           stmHostLauncher_t launcher);

#ifdef STM_HAS_CUDA
/* These are compiled into your program, and only if it registers a stream. The library links nothing of CUDA. */
static inline int stmLaunchOnCuda(cudaStream_t stream, stmRunnable_t function, void *userdata) {
  return (int)cudaLaunchHostFunc(stream, function, userdata);
}

static inline stmErrorCode_t stmRegisterCudaResourceInline(const char *resourceName, cudaStream_t stream) {
  return stmRegisterCudaResourceWithLauncher(resourceName, stream, stmLaunchOnCuda);
}

#define stmRegisterCudaResource stmRegisterCudaResourceInline
#endif

#ifdef __cplusplus
}
#endif

#endif
