#include "protocol/discovery.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "os/clock.h"

#define RETRY_NS (10 * NS_PER_MS)
#define QUIET_NS (2 * NS_PER_S)
#define MOST_WELCOME_BYTES (INT64_C(1) << 30)
#define QUOTED(number) #number
#define AS_TEXT(number) QUOTED(number)

typedef struct {
  /// The last part of the socket's name.
  char key[40];
  char description[48];
} Instance;

static stmErrorCode_t chooseInstance(int32_t given, Instance *instance) {
  long long discriminator = given;
  const char *text = given == DEFAULT_DISCRIMINATOR ? getenv("STM_DISCRIMINATOR") : NULL;
  const char *blanks = " \t\r\n";
  if (text && text[strspn(text, blanks)]) {
    char *end;
    discriminator = strtoll(text, &end, 10);
    if (end[strspn(end, blanks)] || discriminator > INT32_MAX)
      return fail(STM_ERROR_BAD_VALUE, "STM_DISCRIMINATOR must be a whole number up to %d, not %s", INT32_MAX, text);
  }
  *instance = (Instance){"none", "with no discriminator"};
  if (discriminator < 0) return STM_SUCCESS;
  snprintf(instance->key, sizeof instance->key, "%d", (int)discriminator);
  snprintf(instance->description, sizeof instance->description, "on discriminator %d", (int)discriminator);
  return STM_SUCCESS;
}

/// The user's own master, or with `group` one that is shared with that group.
static stmErrorCode_t connectToMaster(const Instance *instance, const gid_t *group, int *fd) {
  const Address address =
      addressOf("stm-runtime/%s/%u/%s", group ? "group" : "user", group ? *group : geteuid(), instance->key);
  TRY(connectTo(&address, fd));
  if (*fd < 0) return STM_SUCCESS;
  const uid_t user = userOfPeer(*fd);
  if (group ? user == 0 || isPeerInGroup(*fd, *group) : user == geteuid()) return STM_SUCCESS;
  closeFd(fd);
  return fail(STM_ERROR_CONNECTION,
              "the socket of the instance %s is held by another user (%u); choose another discriminator",
              instance->description, user);
}

static stmErrorCode_t findMaster(const Instance *instance, int *fd) {
  TRY(connectToMaster(instance, NULL, fd));
  if (*fd >= 0) return STM_SUCCESS;
  const int most = getgroups(0, NULL);
  gid_t *groups = calloc((size_t)most + 1, sizeof *groups);
  if (!groups) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory");
  groups[0] = getegid();
  const int others = most > 0 ? getgroups(most, groups + 1) : 0;
  stmErrorCode_t code = STM_SUCCESS;
  for (int i = 0; i <= others && *fd < 0 && code == STM_SUCCESS; i++) code = connectToMaster(instance, &groups[i], fd);
  free(groups);
  return code;
}

/// Masters of several SoCs may share a discriminator on one machine, so each also has a socket for whom it serves.
static Instance aliasOf(const Instance *instance, const Caller *caller) {
  uint32_t fnv1a = UINT32_C(2166136261);
  for (const char *byte = caller->name; *byte; byte++) fnv1a = (fnv1a ^ (unsigned char)*byte) * UINT32_C(16777619);
  Instance alias = *instance;
  const size_t length = strlen(alias.key);
  snprintf(alias.key + length, sizeof alias.key - length, "/%s/%" PRIu32, caller->isClient ? "client" : "manager",
           fnv1a);
  return alias;
}

static stmErrorCode_t malformedAnswer(const Caller *caller) {
  return fail(STM_ERROR_CONNECTION, "the master's answer to %s is malformed", caller->name);
}

/// Succeeds without a body if the master goes without an answer.
static stmErrorCode_t receiveWelcome(const Caller *caller, Welcome *welcome) {
  const int fd = welcome->fd;
  Arrival arrival = NOT_YET;
  while (arrival == NOT_YET && awaitReadable(fd, caller->cancelled))
    arrival = receiveDescriptors(fd, &welcome->descriptors);
  if (arrival == NO_DESCRIPTOR_LEFT) return cannotOpenDescriptor();
  FlatHead head;
  if (arrival != ARRIVED || !receiveBytes(fd, &head, sizeof head, caller->cancelled)) return STM_SUCCESS;
  if (memcmp(&head, "{\"", 2) == 0)
    return fail(STM_ERROR_NOT_SUPPORTED, "the master of %s is of a release without a C library (upgrade it, then %s)",
                caller->name, REBUILD);
  if (head.type != FLAT_TYPE_WELCOME && head.type != FLAT_TYPE_REFUSED) return malformedAnswer(caller);
  if (head.protocol != PROTOCOL)
    return fail(STM_ERROR_NOT_SUPPORTED, "%s speaks protocol %d and the master %" PRId64 " (%s)", caller->name,
                PROTOCOL, head.protocol, REBUILD);
  if (head.type == FLAT_TYPE_REFUSED) {
    Outcome *refusal = caller->refusal;
    if (receiveOutcomeBody(fd, &head, refusal) != RECEIVED || refusal->code == STM_SUCCESS)
      return malformedAnswer(caller);
    return failWithText(refusal->code, refusal->message);
  }
  if (head.bytes < 0 || head.bytes > MOST_WELCOME_BYTES) return malformedAnswer(caller);
  welcome->bytes = (size_t)head.bytes;
  welcome->body = malloc(welcome->bytes + 1);
  if (!welcome->body) return fail(STM_ERROR_INSUFFICIENT_MEMORY, "out of memory for the plan of %s", caller->name);
  if (receiveBytes(fd, welcome->body, welcome->bytes, caller->cancelled)) return STM_SUCCESS;
  free(welcome->body);
  welcome->body = NULL;
  if (*caller->cancelled) return STM_SUCCESS;
  return fail(STM_ERROR_CONNECTION, "%s has lost the master in the middle of its plan", caller->name);
}

static stmErrorCode_t introduce(const Caller *caller, Welcome *welcome) {
  Line line = {.fd = welcome->fd};
  appendRaw(&line, "{\"type\":\"hello\",\"flat\":true,\"protocol\":" AS_TEXT(PROTOCOL) ",\"role\":");
  appendString(&line, caller->isClient ? "client" : "manager");
  appendRaw(&line, ",\"name\":");
  appendString(&line, caller->name);
  appendRaw(&line, "}");
  sendLine(&line);
  const stmErrorCode_t code = receiveWelcome(caller, welcome);
  if (welcome->body) return code;
  closeDescriptors(&welcome->descriptors);
  closeFd(&welcome->fd);
  return code;
}

static void sayThatItWaits(const Caller *caller, const Instance *instance) {
  char name[MOST_NAME_BYTES + 1];
  snprintf(name, sizeof name, "%s", caller->name);
  for (char *byte = name; *byte; byte++)
    if ((unsigned char)*byte < ' ' || *byte == '\x7f') *byte = '?';
  fprintf(stderr, "client %s is waiting for a master %s (start one with stm-master or stm run)\n", name,
          instance->description);
}

stmErrorCode_t join(const Caller *caller, Welcome *welcome) {
  *welcome = (Welcome){.fd = -1};
  Instance instance;
  TRY(chooseInstance(caller->discriminator, &instance));
  const Instance alias = aliasOf(&instance, caller);
  Ns speaksAt = caller->isClient ? readClock() + QUIET_NS : NEVER;
  while (!*caller->cancelled) {
    TRY(findMaster(&alias, &welcome->fd));
    if (welcome->fd < 0) TRY(findMaster(&instance, &welcome->fd));
    // A master that goes without an answer was ending; the next one may come.
    if (welcome->fd >= 0) TRY(introduce(caller, welcome));
    if (welcome->body) return STM_SUCCESS;
    if (readClock() >= speaksAt) {
      sayThatItWaits(caller, &instance);
      speaksAt = NEVER;
    }
    nap(RETRY_NS);
  }
  return fail(STM_ERROR_GENERIC, "%s was told to exit while it waited for a master %s", caller->name,
              instance.description);
}
