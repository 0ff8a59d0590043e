/* The error codes of libstm_runtime, and the message behind one. */
#ifndef STM_ERROR_H_
#define STM_ERROR_H_

#include <stdint.h>

#ifndef STM_API
#define STM_API __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* All of STM's codes are declared, so that its programs compile. Each call names those that it returns. */
typedef enum stmErrorCode_t {
  STM_SUCCESS = 0,
  STM_ERROR_EXPECTED,
  STM_ERROR_NOT_INITIALIZED,
  STM_ERROR_BAD_PARAMETER,
  STM_ERROR_NOT_SUPPORTED,
  STM_ERROR_TIMEOUT,
  STM_ERROR_NOT_FOUND,
  STM_ERROR_INVALID_STATE,
  STM_ERROR_GENERIC,
  STM_ERROR_BAD_VALUE,
  STM_ERROR_NVSCISYNC,
  STM_ERROR_SYNC,
  STM_ERROR_NVSCISYNC_TIMEOUT,
  STM_ERROR_CUDA,
  STM_ERROR_VULKAN,
  STM_ERROR_INSUFFICIENT_MEMORY,
  STM_ERROR_NVMEDIA_DLA,
  STM_ERROR_CUDLA,
  STM_ERROR_PVA,
  STM_ERROR_NVMEDIA_LDC,
  STM_ERROR_NVMEDIA_2D,
  STM_ERROR_CONNECTION,
  STM_ERROR_UNKNOWN_CLOCK,
  STM_ERROR_FAILED_READING_TIMESTAMPS,
  STM_ERROR_UNKNOWN_STATE,
  STM_ERROR_BAD_STATE_TRANSITION,
  STM_ERROR_SCHEDULE_ID_INVALID,
  STM_NUM_ERROR_CODES
} stmErrorCode_t;

STM_API extern const char *stmErrorCodeNames[STM_NUM_ERROR_CODES];

/* The name of a code, such as "STM_ERROR_TIMEOUT". */
static inline const char *stmErrorCodeToString(stmErrorCode_t code) {
  return (uint32_t)code < (uint32_t)STM_NUM_ERROR_CODES ? stmErrorCodeNames[code] : "an unknown code";
}

/* Why this thread's last failed call failed, or "" if none has. Good until its next call. Not in STM. */
STM_API const char *stmLastErrorMessage(void);

#ifdef __cplusplus
}
#endif

#endif
