// Each of these notes why a call fails, for stmLastErrorMessage, and returns the code.
#pragma once

#include <stm_error.h>

#define MOST_NAME_BYTES 255
#define SHORT_MESSAGE_BYTES 2048
/// For what crosses the socket, which may hold a traceback.
#define LONG_MESSAGE_BYTES 16384

__attribute__((format(printf, 2, 3))) stmErrorCode_t fail(stmErrorCode_t code, const char *format, ...);
stmErrorCode_t failWithText(stmErrorCode_t code, const char *lasting);
/// Safe in a signal handler.
stmErrorCode_t failInHandler(stmErrorCode_t code, const char *lasting);

stmErrorCode_t errorCodeNamed(const char *name);
/// `whose` is such as "a client's".
stmErrorCode_t requireName(const char *name, const char *whose);

/// Returns from the caller if a step fails.
#define TRY(step)                                                                                                      \
  do {                                                                                                                 \
    const stmErrorCode_t tried = (step);                                                                               \
    if (tried != STM_SUCCESS) return tried;                                                                            \
  } while (0)
