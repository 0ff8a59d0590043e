#include "nodes/instance.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static Node *last;
static char outOfMemory[] = "out of memory";

void stmNodeFail(stmNode_t node, const char *message) {
  char *copy = strndup(message ? message : "", LONG_MESSAGE_BYTES - SHORT_MESSAGE_BYTES);
  if (!copy) copy = outOfMemory;
  char *none = NULL;
  if (!atomic_compare_exchange_strong(&node->failure, &none, copy)) forgetFailure(copy);
} // NOLINT(clang-analyzer-unix.Malloc): it does not see that the node keeps the copy.

char *takeFailure(Node *node) {
  return atomic_load_explicit(&node->failure, memory_order_relaxed) ? atomic_exchange(&node->failure, NULL) : NULL;
}

void forgetFailure(char *message) {
  if (message != outOfMemory) free(message);
}

static void lacks(Node *node, const char *what, const char *name) {
  fail(STM_ERROR_NOT_FOUND, "%s has no %s %s", node->type, what, name);
  stmNodeFail(node, stmLastErrorMessage());
}

const char *stmNodeName(stmNode_t node) { return node->name; }

void stmBindInputs(stmNode_t node, const char *name, void *inputs) {
  stmInput_t *view = inputs;
  for (Port *port = node->inputs; port < node->inputs + node->inputCount; port++) {
    if (strcmp(port->declared, name) != 0) continue;
    port->input = view++;
    *port->input = (stmInput_t){.data = port->blank, .ageNs = INT64_MAX, .port = port};
  }
}

void stmBindOutputs(stmNode_t node, const char *name, void *outputs) {
  stmOutput_t *view = outputs;
  for (Port *port = node->outputs; port < node->outputs + node->outputCount; port++) {
    if (strcmp(port->declared, name) != 0) continue;
    port->output = view++;
    *port->output = (stmOutput_t){.data = port->blank};
  }
}

void stmBindPass(stmNode_t node, const char *name, void (*func)(void *, const stmInfo_t *), void *userdata) {
  for (Pass *pass = node->passes; pass < node->passes + node->passCount; pass++) {
    if (strcmp(pass->name, name) != 0) continue;
    pass->function = func;
    pass->userdata = userdata;
    return;
  }
  lacks(node, "pass", name);
}

static void insert(Callback **place, Callback content) {
  Callback *callback = malloc(sizeof content);
  if (!callback) {
    stmNodeFail(content.node, outOfMemory);
    return;
  }
  *callback = content;
  callback->next = *place;
  *place = callback;
}

void stmBindCleanUp(stmNode_t node, void (*func)(void *), void *userdata) {
  insert(&node->cleanUps, (Callback){.node = node, .function = func, .userdata = userdata});
}

void stmBindParameters(stmNode_t node, void (*func)(void *), void *userdata) {
  node->refresh = (Callback){.node = node, .function = func, .userdata = userdata};
}

void stmNodeOnStall(stmNode_t node, int64_t afterNs, void (*func)(void *), void *userdata) {
  Callback stall = {.node = node, .function = func, .userdata = userdata, .afterNs = lesser(afterNs, NEVER / 2)};
  Callback **end = &node->stalls;
  for (; *end; end = &(*end)->next) stall.index++;
  if (!node->isBeingCreated) stmNodeFail(node, "a stall callback can be given only while the node is created");
  else if (!func || afterNs <= 0) stmNodeFail(node, "a stall callback needs a time above zero, and a function");
  else insert(end, stall);
}

static const Parameter *parameterOf(Node *node, const char *name) {
  static double zero;
  static const char *empty = "";
  static const Parameter none = {.numbers = &zero, .texts = &empty};
  for (int i = 0; i < node->parameterCount; i++)
    if (strcmp(node->parameters[i].name, name) == 0) return &node->parameters[i];
  lacks(node, "parameter", name);
  return &none;
}

stmNumbers_t stmGetNumbers(stmNode_t node, const char *name) {
  const Parameter *parameter = parameterOf(node, name);
  return (stmNumbers_t){parameter->numbers, parameter->length};
}

stmStrings_t stmGetStrings(stmNode_t node, const char *name) {
  const Parameter *parameter = parameterOf(node, name);
  return (stmStrings_t){parameter->texts, parameter->length};
}

bool stmNextValue(stmPort_t port) { return port->node->host->next(port); }

int64_t stmSinceReleaseNs(const stmInfo_t *info) { return info->node->host->sinceReleaseNs(info->node); }

int64_t stmTimeOfDayNs(const stmInfo_t *info) {
  return 1000 * info->node->host->dayOriginUs(info->node) + info->releaseNs;
}

void stmNodeExitScheduler(stmNode_t node) { node->host->exitScheduler(node); }

void createNode(Node *node, const stmNodeType_t *type, const Host *host) {
  node->host = host;
  node->earlier = last;
  last = node;
  createLock(&node->stallLock);
  node->isBeingCreated = true;
  type->create(node, type->userdata);
  node->isBeingCreated = false;
  for (int i = 0; i < node->inputCount; i++)
    if (!node->inputs[i].input) lacks(node, "place for input", node->inputs[i].declared);
  for (int i = 0; i < node->outputCount; i++)
    if (!node->outputs[i].output) lacks(node, "place for output", node->outputs[i].declared);
  for (int i = 1; i < node->passCount - 1; i++)
    if (!node->passes[i].function) lacks(node, "function for pass", node->passes[i].name);
}

Node *lastNode(void) { return last; }

void cleanUp(Node *node) {
  while (node->cleanUps) {
    const Callback callback = *node->cleanUps;
    free(node->cleanUps);
    node->cleanUps = callback.next;
    callback.function(callback.userdata);
  }
}

bool cleanUpAloud(Node *node) {
  forgetFailure(takeFailure(node));
  cleanUp(node);
  char *failure = takeFailure(node);
  if (!failure) return true;
  show("the clean-up of %s failed: %s", node->name, failure);
  forgetFailure(failure);
  return false;
}

void show(const char *format, ...) {
  char text[LONG_MESSAGE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  for (char *byte = text; *byte; byte++)
    if (((unsigned char)*byte < ' ' && *byte != '\n' && *byte != '\t') || *byte == '\x7f') *byte = '?';
  fprintf(stderr, "%s\n", text);
}
