/* The schedule manager of an stm-runtime master, with the calls of STM 5.20. A process is one manager, once.
 *
 *     stmScheduleManagerInit("default");
 *     stmStartSchedule(101);
 *     stmRollOverSchedule(102, 101);
 *     stmStopSchedule(102);
 *     stmScheduleManagerExit();
 *
 * Codes are named here without their prefix STM_ERROR_. A refused call leaves the run as it was. After init, every call
 * may give SCHEDULE_ID_INVALID for an ID that is not loaded, INVALID_STATE once the run has ended, CONNECTION if the
 * master is gone, BAD_VALUE for a malformed answer, or the error of a run that failed. Before init and after exit
 * they give NOT_INITIALIZED. */
#ifndef STM_MANAGER_H_
#define STM_MANAGER_H_

#include <stdint.h>

#include "stm_error.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Waits for the master that STM_DISCRIMINATOR names, and attaches under the name that its -N gives.
 * NOT_SUPPORTED: it takes no manager, or is of another release. NOT_FOUND: it expects another name.
 * INVALID_STATE: one is attached. BAD_VALUE: STM_DISCRIMINATOR is no number. BAD_PARAMETER: a bad name.
 * GENERIC: stmScheduleManagerExit ended the wait. */
STM_API stmErrorCode_t stmScheduleManagerInit(const char *scheduleManagerName);

/* The same, for the master that was started with -D. -1 is as above; below that is no discriminator. */
STM_API stmErrorCode_t stmScheduleManagerInitWithDiscriminator(const char *scheduleManagerName, int32_t discriminator);

/* Waits for all clients, then starts a schedule. BAD_STATE_TRANSITION: one is running. */
STM_API stmErrorCode_t stmStartSchedule(uint16_t scheduleId);

/* Returns when each hyperepoch has finished its frame. BAD_STATE_TRANSITION: that schedule is not running. */
STM_API stmErrorCode_t stmStopSchedule(uint16_t scheduleId);

/* Changes each hyperepoch over at its own frame boundary, and returns when all have changed. The new ID comes first.
 * BAD_STATE_TRANSITION: the old one is not running. NOT_SUPPORTED: their resource partitions differ. */
STM_API stmErrorCode_t stmRollOverSchedule(uint16_t startScheduleId, uint16_t stopScheduleId);

/* Ends the run at a frame boundary, and does not wait for that. Safe in a signal handler, also inside another call. */
STM_API stmErrorCode_t stmScheduleManagerExit(void);

#ifdef __cplusplus
}
#endif

#endif
