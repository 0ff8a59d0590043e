#include "protocol/control.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#define FIELD_BYTES sizeof(int64_t)
#define CANCEL_POLL_MS 20
#define MOST_OUTCOME_BYTES (INT64_C(64) << 20)

void sendBytes(int fd, const void *source, size_t length) {
  const char *bytes = source;
  while (length > 0) {
    const ssize_t sent = send(fd, bytes, length, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN && errno != EINTR) return;
    if (sent < 0) {
      poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
    } else {
      bytes += sent;
      length -= (size_t)sent;
    }
  }
}

static void flush(Line *line) {
  sendBytes(line->fd, line->pending, line->length);
  line->length = 0;
}

static void append(Line *line, char byte) {
  if (line->length == sizeof line->pending) flush(line);
  line->pending[line->length++] = byte;
}

void appendRaw(Line *line, const char *json) {
  while (*json) append(line, *json++);
}

void appendString(Line *line, const char *text) {
  static const char digits[] = "0123456789abcdef";
  append(line, '"');
  for (; *text; text++) {
    const unsigned char byte = (unsigned char)*text;
    if (byte >= ' ' && byte != '"' && byte != '\\') {
      append(line, *text);
    } else {
      appendRaw(line, "\\u00");
      append(line, digits[byte / 16]);
      append(line, digits[byte % 16]);
    }
  }
  append(line, '"');
}

void sendLine(Line *line) {
  append(line, '\n');
  flush(line);
}

void sendFixed(int fd, const char *line) { sendBytes(fd, line, strlen(line)); }

bool awaitReadable(int fd, const atomic_bool *cancelled) {
  while (!cancelled || !*cancelled)
    if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, cancelled ? CANCEL_POLL_MS : -1) > 0) return true;
  return false;
}

bool receiveBytes(int fd, void *target, size_t bytes, const atomic_bool *cancelled) {
  for (size_t done = 0; done < bytes;) {
    const ssize_t received = recv(fd, (char *)target + done, bytes - done, 0);
    if (received > 0) done += (size_t)received;
    else if (received == 0 || (errno != EAGAIN && errno != EINTR) || !awaitReadable(fd, cancelled)) return false;
  }
  return true;
}

bool takeRecord(Cursor *cursor, void *record, size_t bytes) {
  if (cursor->left < bytes) return false;
  memcpy(record, cursor->next, bytes);
  *cursor = (Cursor){cursor->next + bytes, cursor->left - bytes};
  return true;
}

const char *takeText(Cursor *cursor) {
  uint64_t length;
  if (!takeRecord(cursor, &length, sizeof length) || length >= cursor->left) return NULL;
  const size_t padded = FIELD_BYTES * (1 + (size_t)length / FIELD_BYTES);
  const char *text = cursor->next;
  if (padded > cursor->left || text[length] != '\0') return NULL;
  *cursor = (Cursor){text + padded, cursor->left - padded};
  return text;
}

Reception receiveOutcomeBody(int fd, const FlatHead *head, Outcome *outcome) {
  if (head->bytes < 0 || head->bytes > MOST_OUTCOME_BYTES) return MALFORMED;
  const size_t bytes = (size_t)head->bytes;
  const size_t kept = bytes < sizeof outcome->body ? bytes : sizeof outcome->body;
  if (!receiveBytes(fd, outcome->body, kept, NULL)) return HUNG_UP;
  char dropped[256];
  for (size_t at = kept; at < bytes; at += sizeof dropped)
    if (!receiveBytes(fd, dropped, bytes - at < sizeof dropped ? bytes - at : sizeof dropped, NULL)) return HUNG_UP;
  Cursor cursor = {outcome->body, kept};
  const char *code = takeText(&cursor);
  if (!code || cursor.left <= FIELD_BYTES) return MALFORMED;
  outcome->body[kept - 1] = '\0';
  outcome->type = head->type;
  outcome->code = *code ? errorCodeNamed(code) : STM_SUCCESS;
  outcome->message = cursor.next + FIELD_BYTES;
  return RECEIVED;
}

Reception receiveOutcome(int fd, Outcome *outcome) {
  FlatHead head;
  // The first field is checked by itself, since rubbish may be shorter than a head.
  if (!receiveBytes(fd, &head.type, sizeof head.type, NULL)) return HUNG_UP;
  if (head.type != FLAT_TYPE_REPLY && head.type != FLAT_TYPE_END) return MALFORMED;
  if (!receiveBytes(fd, (char *)&head + sizeof head.type, sizeof head - sizeof head.type, NULL)) return HUNG_UP;
  return head.protocol == PROTOCOL ? receiveOutcomeBody(fd, &head, outcome) : MALFORMED;
}
