/* Named endpoints that pass frames through shared memory, to C, Python or TypeScript, with or without a master.
 *
 *     stmIpcOpen("lidar_0", NULL, &endpoint);
 *     stmIpcReset(endpoint);
 *     if (stmIpcAcquireWrite(endpoint, &frame) == STM_SUCCESS && frame) {
 *       stmIpcAdvanceWrite(endpoint, fill(frame));
 *     }
 *
 * Codes are named here without their prefix STM_ERROR_. Every call gives BAD_PARAMETER for a null pointer, and
 * NOT_INITIALIZED after stmIpcShutdown. Reading and writing give CONNECTION while no connection stands.
 * Only stmIpcOpen allocates, and only stmIpcWaitForEvents blocks. An endpoint is for one thread at a time. */
#ifndef STM_IPC_H_
#define STM_IPC_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "stm_error.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct stmIpcEndpoint *stmIpcEndpoint_t;

/* The bits of an event mask. */
enum {
  /* Frames have come, after a read found none. */
  STM_IPC_READ = 1,
  /* There is room, after a write found none. */
  STM_IPC_WRITE = 2,
  /* The connection stands. */
  STM_IPC_CONN_EST = 4,
  /* The peer was reset, closed or killed. The endpoint connects again by itself when the peer is back. */
  STM_IPC_CONN_RESET = 8
};

typedef struct {
  /* The configuration file. NULL is STM_IPC_CONFIG, then /etc/nvsciipc.cfg. */
  const char *config;
  /* Opens it for this group, by name or number, in place of any in the configuration. Both ends must agree. */
  const char *group;
} stmIpcOptions_t;

typedef struct {
  size_t frames;
  size_t frameSize;
} stmIpcInfo_t;

/* Becomes the owner of an endpoint. options may be NULL.
 * NOT_FOUND: an unknown name. NOT_SUPPORTED: one between VMs or chips. INVALID_STATE: it has an owner.
 * CONNECTION: this process is not in its group. BAD_PARAMETER: a bad configuration. INSUFFICIENT_MEMORY. */
STM_API stmErrorCode_t stmIpcOpen(const char *name, const stmIpcOptions_t *options, stmIpcEndpoint_t *endpoint);

STM_API stmErrorCode_t stmIpcGetInfo(stmIpcEndpoint_t endpoint, stmIpcInfo_t *info);

/* Discards what is queued, and tells the peer. The connection stands once both have called this. */
STM_API stmErrorCode_t stmIpcReset(stmIpcEndpoint_t endpoint);

/* What has happened since the last call; 0 for nothing.
 * CONNECTION: the peer is another user's, or is configured differently. INSUFFICIENT_MEMORY. */
STM_API stmErrorCode_t stmIpcGetEvents(stmIpcEndpoint_t endpoint, uint32_t *events);

/* The same, but waits for an event. It gives 0 after a signal or timeoutMs, which is no limit if negative.
 * INVALID_STATE: before the first reset. */
STM_API stmErrorCode_t stmIpcWaitForEvents(stmIpcEndpoint_t endpoint, int32_t timeoutMs, uint32_t *events);

/* A descriptor for your own poll loop. Before each poll, call stmIpcGetEvents until that gives 0. */
STM_API stmErrorCode_t stmIpcGetEventFd(stmIpcEndpoint_t endpoint, int *fd);

/* The next frame in place and its length, or NULL if there is none. It is good until the advance or a reset. */
STM_API stmErrorCode_t stmIpcAcquireRead(stmIpcEndpoint_t endpoint, const void **frame, size_t *length);

/* Gives the frame back. INVALID_STATE: none is held on this connection. */
STM_API stmErrorCode_t stmIpcAdvanceRead(stmIpcEndpoint_t endpoint);

/* The next frame to fill in place, or NULL if the queue is full. It is aligned to 64 bytes. */
STM_API stmErrorCode_t stmIpcAcquireWrite(stmIpcEndpoint_t endpoint, void **frame);

/* Posts the frame. INVALID_STATE: none is held on this connection. BAD_PARAMETER: more than a frame. */
STM_API stmErrorCode_t stmIpcAdvanceWrite(stmIpcEndpoint_t endpoint, size_t length);

/* Gives the endpoint up, and the peer sees a reset. Pointers to its frames stay harmless until stmIpcClose. */
STM_API void stmIpcShutdown(stmIpcEndpoint_t endpoint);

/* Shuts it down, and frees it. NULL is ignored. */
STM_API void stmIpcClose(stmIpcEndpoint_t endpoint);

#ifdef __cplusplus
}
#endif

#endif
