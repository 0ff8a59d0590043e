// The control socket: lines of JSON go out, and flat messages come in. Nothing here allocates.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "error.h"
#include "protocol/contract.h"

/// A line on its way out. It is sent in pieces, so it may have any length.
typedef struct {
  int fd;
  size_t length;
  char pending[4096];
} Line;

void appendRaw(Line *line, const char *json);
void appendString(Line *line, const char *text);
/// Ends the line. A master that has gone shows when its socket is read.
void sendLine(Line *line);
/// For a line that needs no quoting, with its line feed. Safe in a signal handler.
void sendFixed(int fd, const char *line);

void sendBytes(int fd, const void *source, size_t length);

/// False if the peer hangs up first, or `cancelled` is given and becomes true.
bool awaitReadable(int fd, const atomic_bool *cancelled);
bool receiveBytes(int fd, void *target, size_t bytes, const atomic_bool *cancelled);

/// A place in the body of a flat message.
typedef struct {
  const char *next;
  size_t left;
} Cursor;

/// False at the end of the body.
bool takeRecord(Cursor *cursor, void *record, size_t bytes);
/// NULL if there is no whole text. It lies in the body.
const char *takeText(Cursor *cursor);

/// A refusal, a reply or the end of the run.
typedef struct {
  int64_t type;
  stmErrorCode_t code;
  const char *message;
  char body[LONG_MESSAGE_BYTES];
} Outcome;

typedef enum { RECEIVED, HUNG_UP, MALFORMED } Reception;

/// Reads what follows a head. A message that is too long is cut. Safe in a signal handler.
Reception receiveOutcomeBody(int fd, const FlatHead *head, Outcome *outcome);
Reception receiveOutcome(int fd, Outcome *outcome);
