// The file that names the endpoints. docs/reference/ipc.md has its format.
#pragma once

#include <stdbool.h>

#include "error.h"

/// Longer than any name that is allowed, so that a word that was cut to fit is still too long.
#define WORD_BYTES 128

typedef struct {
  char text[WORD_BYTES];
} ConfigWord;

typedef struct {
  int line;
  ConfigWord kind, endpoints[2], group;
  int32_t frames, frameSize;
} ChannelConfig;

/// `file` may be NULL. The whole file is checked.
stmErrorCode_t findChannel(const char *file, const char *name, ChannelConfig *channel);
bool isBetweenThreads(const ChannelConfig *channel);
