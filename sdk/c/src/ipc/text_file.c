#include "ipc/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_BYTES ((size_t)64 << 20)
#define BYTE_ORDER_MARK 0xfeff

static stmErrorCode_t readBytes(const char *path, char **bytes, size_t *length) {
  FILE *file = fopen(path, "re");
  int cause = file ? 0 : errno;
  *length = 0;
  // A pipe or a device has no size, so the reading is bounded.
  for (size_t room = 4096; cause == 0 && !feof(file) && *length <= MOST_BYTES; room *= 2) {
    char *larger = realloc(*bytes, room);
    if (larger) {
      *bytes = larger;
      *length += fread(larger + *length, 1, room - *length, file);
    }
    if (!larger || ferror(file)) cause = larger ? errno : ENOMEM;
  }
  if (file) fclose(file);
  if (cause != 0) return fail(STM_ERROR_BAD_PARAMETER, "%s: cannot be read: %s", path, strerror(cause));
  return *length > MOST_BYTES ? fail(STM_ERROR_BAD_PARAMETER, "%s: is larger than the limit of 64 MiB", path)
                              : STM_SUCCESS;
}

/// The number of characters, or -1 if the bytes are not in that encoding.
static ptrdiff_t decodeAs(const char *encoding, char *bytes, size_t length, wchar_t *characters) {
  iconv_t converter = iconv_open("WCHAR_T", encoding);
  if ((intptr_t)converter == -1) return -1;
  char *end = (char *)characters;
  size_t room = length * sizeof *characters;
  const bool isWhole = length == 0 || iconv(converter, &bytes, &length, &end, &room) != (size_t)-1;
  iconv_close(converter);
  return isWhole ? (wchar_t *)(void *)end - characters : -1;
}

static ptrdiff_t decode(char *bytes, size_t length, Text *text) {
  const unsigned char *start = (const unsigned char *)bytes;
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if (length >= 2 && ((start[0] == 0xff && start[1] == 0xfe) || (start[0] != 0 && start[1] == 0)))
    return decodeAs("UTF-16LE", bytes, length, text->characters);
  if (length >= 2 && ((start[0] == 0xfe && start[1] == 0xff) || (start[0] == 0 && start[1] != 0)))
    return decodeAs("UTF-16BE", bytes, length, text->characters);
  const ptrdiff_t count = decodeAs("UTF-8", bytes, length, text->characters);
  if (count >= 0) return count;
  text->isCodePage = true;
  for (size_t i = 0; i < length; i++) text->characters[i] = start[i];
  return (ptrdiff_t)length;
}

static void normalize(wchar_t *characters) {
  const wchar_t *from = characters;
  while (*from == BYTE_ORDER_MARK) from++;
  while (*from) {
    const size_t returns = wcsspn(from, L"\r");
    if (returns == 0) *characters++ = *from++;
    else if (from[returns] != L'\n') characters = wmemset(characters, L'\n', returns) + returns;
    from += returns;
  }
  *characters = 0;
}

stmErrorCode_t readTextFile(const char *path, Text *text) {
  char *bytes = NULL;
  size_t length;
  *text = (Text){0};
  stmErrorCode_t code = readBytes(path, &bytes, &length);
  if (code == STM_SUCCESS) text->characters = calloc(length + 1, sizeof *text->characters);
  if (text->characters && decode(bytes, length, text) == (ptrdiff_t)wcslen(text->characters)) {
    normalize(text->characters);
  } else if (code == STM_SUCCESS) {
    code = text->characters ? fail(STM_ERROR_BAD_PARAMETER, "%s:1: is not a text file in UTF-8 or UTF-16", path)
                            : fail(STM_ERROR_INSUFFICIENT_MEMORY, "%s: out of memory", path);
    free(text->characters);
  }
  free(bytes);
  return code;
}

void encode(const wchar_t *characters, size_t count, char *target, size_t bytes) {
  static const uint8_t firstBits[] = {0, 0xc0, 0xe0, 0xf0};
  size_t length = 0;
  for (size_t i = 0; i < count && length + 4 < bytes; i++) {
    const uint32_t point = (uint32_t)characters[i];
    int more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    target[length++] = (char)(firstBits[more] | point >> 6 * more);
    while (more-- > 0) target[length++] = (char)(0x80 | (point >> 6 * more & 0x3f));
  }
  target[length] = '\0';
}
