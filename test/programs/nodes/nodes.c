// The nodes of types.js, in C.
#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "suite.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct {
  uint32_t sent;
  atomic_uint stalls;
  char order[8];
} State;

static void createSource(suite_Source *self) { self->state = calloc(1, sizeof(State)); }
static void destroySource(suite_Source *self) { free(self->state); }

static void make(suite_Source *self, const stmInfo_t *info) {
  State *state = self->state;
  suite_Item *item = self->outputs.out.data;
  self->outputs.out.skip = info->epochIterations % 5 == 3;
  item->number = self->outputs.out.skip ? UINT32_MAX : ++state->sent;
  item->frame = (uint32_t)info->epochIterations;
  for (size_t i = 0; i < COUNT(item->fill); i++) item->fill[i] = item->number;
}

static void note(suite_Report *report, int port, const suite_Item *item, bool hasData, bool isFresh, int64_t ageNs) {
  suite_Entry entry = {.port = (uint8_t)port, .hasData = hasData, .isFresh = isFresh, .isWhole = true};
  entry.number = item->number;
  entry.frame = item->frame;
  entry.ageNs = ageNs == INT64_MAX ? -1 : ageNs;
  for (size_t i = 0; i < COUNT(item->fill); i++) entry.isWhole &= item->fill[i] == item->number;
  report->entries.items[report->entries.length++] = entry;
}

#define NOTE(port, input) note(report, port, (input).data, (input).hasData, (input).isFresh, (input).ageNs)

static void look(suite_Sink *self, const stmInfo_t *info) {
  (void)info;
  suite_Report *report = self->outputs.report.data;
  report->entries.length = 0;
  for (int i = 0; i < 4; i++) {
    do NOTE(i, self->inputs.drained[i]);
    while (stmNextValue(self->inputs.drained[i].port));
    NOTE(4 + i, self->inputs.held[i]);
    NOTE(8 + i, self->inputs.single[i]);
    NOTE(12 + i, self->inputs.aged[i]);
  }
  NOTE(16, self->inputs.open);
}

static bool does(const suite_Life *self, const char *deed) { return strcmp(self->parameters.deed, deed) == 0; }

static void stall(void *argument) {
  suite_Life *self = argument;
  ((State *)self->state)->stalls++;
  printf("%s stalled\n", self->name);
  if (does(self, "stall")) stmNodeFail(self->node, "no brake");
}

static void createLife(suite_Life *self) {
  self->state = calloc(1, sizeof(State));
  printf("%s created in %d: %" PRId64 " %g %d", self->name, getpid(), self->parameters.at, self->parameters.gain,
         self->parameters.loud);
  for (size_t i = 0; i < self->parameters.weights.length; i++) printf(" %g", self->parameters.weights.items[i]);
  for (size_t i = 0; i < self->parameters.labels.length; i++) printf(" <%s>", self->parameters.labels.items[i]);
  printf("\n");
  stmNodeOnStall(self->node, INT64_C(200000000), stall, self);
  if (does(self, "refuse")) stmNodeFail(self->node, "no device");
}

static void destroyLife(suite_Life *self) {
  printf("%s cleaned up\n", self->name);
  free(self->state);
}

static void setUp(suite_Life *self, const stmInfo_t *info) {
  (void)info;
  memcpy(((State *)self->state)->order, "s", 2);
}

static void first(suite_Life *self, const stmInfo_t *info) {
  memcpy(((State *)self->state)->order + 1, "1", 2);
  if (info->epochIterations != (uint64_t)self->parameters.at) return;
  printf("%s is at its frame\n", self->name);
  if (does(self, "throw")) stmNodeFail(self->node, "out of \"range\"");
  if (does(self, "crash")) raise(SIGKILL);
  if (does(self, "exit")) stmNodeExitScheduler(self->node);
  while (does(self, "hang")) pause();
}

static void second(suite_Life *self, const stmInfo_t *info) {
  memcpy(((State *)self->state)->order + 2, "2", 2);
  self->outputs.out.data->clockNs = stmSinceReleaseNs(info);
}

static void tearDown(suite_Life *self, const stmInfo_t *info) {
  const State *state = self->state;
  suite_Pulse *pulse = self->outputs.out.data;
  char where[32];
  snprintf(where, sizeof where, "%s %.8s %d", state->order, info->hyperepoch, info->scheduleId);
  pulse->frame = (uint32_t)info->epochIterations;
  pulse->stalls = state->stalls;
  pulse->releaseNs = info->releaseNs;
  if (STM_SET_STRING(pulse->where, "seventeen letters") || !STM_SET_STRING(pulse->where, where))
    stmNodeFail(self->node, "the capacity of a string is wrong");
}

static void show(suite_Tuned *self, const stmInfo_t *info) {
  suite_Knobs *knobs = self->outputs.knobs.data;
  knobs->frame = (uint32_t)info->epochIterations;
  knobs->gain = self->parameters.gain;
  knobs->count = (int32_t)self->parameters.count;
  knobs->on = self->parameters.on;
  STM_SET_STRING(knobs->mode, self->parameters.mode);
  knobs->weights.length = (uint32_t)self->parameters.weights.length;
  memcpy(knobs->weights.items, self->parameters.weights.items, knobs->weights.length * sizeof(double));
  for (size_t i = 0; i < COUNT(self->outputs.tile.data->fill); i++) self->outputs.tile.data->fill[i] = knobs->frame;
  for (size_t i = 0; i < COUNT(self->outputs.image.data->fill); i++) self->outputs.image.data->fill[i] = knobs->frame;
}

int main(void) {
  static const suite_Tuned_Functions tuned = {.SHOW = show};
  static const suite_Source_Functions source = {.create = createSource, .destroy = destroySource, .MAKE = make};
  static const suite_Sink_Functions sink = {.LOOK = look};
  static const suite_Life_Functions life = {createLife, destroyLife, setUp, first, second, tearDown};
  const stmNodeType_t types[] = {suite_Source_type(&source), suite_Sink_type(&sink), suite_Life_type(&life),
                                 suite_Tuned_type(&tuned)};
  setvbuf(stdout, NULL, _IOLBF, 0);
  return stmRunNodes(types, COUNT(types));
}
