#include "error.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define NAMED(code) [code] = #code
const char *stmErrorCodeNames[STM_NUM_ERROR_CODES] = {
    NAMED(STM_SUCCESS),
    NAMED(STM_ERROR_EXPECTED),
    NAMED(STM_ERROR_NOT_INITIALIZED),
    NAMED(STM_ERROR_BAD_PARAMETER),
    NAMED(STM_ERROR_NOT_SUPPORTED),
    NAMED(STM_ERROR_TIMEOUT),
    NAMED(STM_ERROR_NOT_FOUND),
    NAMED(STM_ERROR_INVALID_STATE),
    NAMED(STM_ERROR_GENERIC),
    NAMED(STM_ERROR_BAD_VALUE),
    NAMED(STM_ERROR_NVSCISYNC),
    NAMED(STM_ERROR_SYNC),
    NAMED(STM_ERROR_NVSCISYNC_TIMEOUT),
    NAMED(STM_ERROR_CUDA),
    NAMED(STM_ERROR_VULKAN),
    NAMED(STM_ERROR_INSUFFICIENT_MEMORY),
    NAMED(STM_ERROR_NVMEDIA_DLA),
    NAMED(STM_ERROR_CUDLA),
    NAMED(STM_ERROR_PVA),
    NAMED(STM_ERROR_NVMEDIA_LDC),
    NAMED(STM_ERROR_NVMEDIA_2D),
    NAMED(STM_ERROR_CONNECTION),
    NAMED(STM_ERROR_UNKNOWN_CLOCK),
    NAMED(STM_ERROR_FAILED_READING_TIMESTAMPS),
    NAMED(STM_ERROR_UNKNOWN_STATE),
    NAMED(STM_ERROR_BAD_STATE_TRANSITION),
    NAMED(STM_ERROR_SCHEDULE_ID_INVALID),
};

static _Thread_local char formatted[SHORT_MESSAGE_BYTES];
static _Thread_local const char *last = "";

// The first use of a thread-local variable may allocate, so what a signal handler can reach leaves its message here.
static _Atomic(const char *) handlerMessage;
static _Atomic(pthread_t) handlerThread;

stmErrorCode_t failWithText(stmErrorCode_t code, const char *lasting) {
  if (pthread_equal(handlerThread, pthread_self())) handlerMessage = NULL;
  last = lasting;
  return code;
}

stmErrorCode_t fail(stmErrorCode_t code, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(formatted, sizeof formatted, format, arguments);
  va_end(arguments);
  return failWithText(code, formatted);
}

stmErrorCode_t failInHandler(stmErrorCode_t code, const char *lasting) {
  handlerThread = pthread_self();
  handlerMessage = lasting;
  return code;
}

const char *stmLastErrorMessage(void) {
  const char *message = handlerMessage;
  return message && pthread_equal(handlerThread, pthread_self()) ? message : last;
}

stmErrorCode_t errorCodeNamed(const char *name) {
  for (int code = STM_SUCCESS + 1; code < STM_NUM_ERROR_CODES; code++)
    if (strcmp(name, stmErrorCodeNames[code]) == 0) return (stmErrorCode_t)code;
  return STM_ERROR_GENERIC;
}

stmErrorCode_t requireName(const char *name, const char *whose) {
  if (!name || !*name) return fail(STM_ERROR_BAD_PARAMETER, "%s name is %s", whose, name ? "empty" : "NULL");
  if (strnlen(name, MOST_NAME_BYTES + 1) <= MOST_NAME_BYTES) return STM_SUCCESS;
  return fail(STM_ERROR_BAD_PARAMETER, "%s name %.40s... is longer than %d bytes", whose, name, MOST_NAME_BYTES);
}
