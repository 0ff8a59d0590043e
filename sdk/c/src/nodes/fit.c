#include "nodes/fit.h"

#include <stdio.h>

/// Of a long data type, this much is shown, from a little before where the two differ.
#define SHOWN_BYTES 400
#define LEAD_BYTES 120

static const char *valueOf(const char *const *members, const char *key) {
  for (; *members; members += 2)
    if (strcmp(members[0], key) == 0) return members[1];
  return NULL;
}

static void describeChange(char *text, size_t size, const char *key, const char *type, const char *own,
                           const char *wanted) {
  size_t same = 0;
  while (own[same] == wanted[same]) same++;
  const size_t from = same < SHOWN_BYTES - LEAD_BYTES ? 0 : same - LEAD_BYTES;
  const char *cut = from > 0 ? "..." : "";
  snprintf(text, size, "%s of %s is %s%.*s in the program, and %s%.*s in the application", key, type, cut, SHOWN_BYTES,
           own + from, cut, SHOWN_BYTES, wanted + from);
}

static bool findDifference(const stmNodeType_t *type, const Node *node, char *text, size_t size) {
  for (const char *const *member = node->members; *member; member += 2) {
    const char *own = valueOf(type->members, member[0]);
    if (own && strcmp(own, member[1]) == 0) continue;
    if (own) describeChange(text, size, member[0], type->name, own, member[1]);
    else snprintf(text, size, "%s of %s is in the application, and not in the program", member[0], type->name);
    return true;
  }
  for (const char *const *member = type->members; *member; member += 2) {
    if (valueOf(node->members, member[0])) continue;
    snprintf(text, size, "%s of %s is in the program, and not in the application", member[0], type->name);
    return true;
  }
  return false;
}

stmErrorCode_t findType(Types types, const char *client, const Node *node, const stmNodeType_t **found) {
  for (*found = types.all; *found < types.all + types.count; ++*found) {
    if (strcmp((*found)->name, node->type) != 0) continue;
    char difference[3 * SHOWN_BYTES];
    if (!findDifference(*found, node, difference, sizeof difference)) return STM_SUCCESS;
    return fail(STM_ERROR_INVALID_STATE, "the program of %s is stale: %s (run %s, and build it again)", client,
                difference, (*found)->command);
  }
  return fail(STM_ERROR_NOT_FOUND,
              "the program of %s runs no node type %s, which %s is of (run %s, implement it, and build again)", client,
              node->type, node->name, types.all->command);
}
