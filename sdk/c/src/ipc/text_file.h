// Reads a file that people write by hand, in UTF-8, UTF-16 or a code page, with any line ends.
#pragma once

#include <stdbool.h>
#include <wchar.h>

#include "error.h"

typedef struct {
  /// Its lines end in a line feed alone. The caller frees it.
  wchar_t *characters;
  /// Beyond ASCII only the micro sign and the no-break space are then certain.
  bool isCodePage;
} Text;

stmErrorCode_t readTextFile(const char *path, Text *text);
/// As UTF-8, cut to fit.
void encode(const wchar_t *characters, size_t count, char *target, size_t bytes);
