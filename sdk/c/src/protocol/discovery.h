// Finds the master, and introduces the caller.
#pragma once

#include "os/socket.h"
#include "protocol/control.h"

/// As a discriminator: take it from STM_DISCRIMINATOR.
#define DEFAULT_DISCRIMINATOR (-1)

typedef struct {
  bool isClient;
  const char *name;
  int32_t discriminator;
  /// An exit call sets it, to end the wait.
  const atomic_bool *cancelled;
  /// Holds the message of a refusal.
  Outcome *refusal;
} Caller;

typedef struct {
  int fd;
  Descriptors descriptors;
  /// The body of the welcome. The caller frees it.
  char *body;
  size_t bytes;
} Welcome;

/// Waits for as long as there is no master.
stmErrorCode_t join(const Caller *caller, Welcome *welcome);
