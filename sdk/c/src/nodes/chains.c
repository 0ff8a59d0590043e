#include "nodes/chains.h"

#include "nodes/ports.h"

static Word *markOf(const MarkedPort *marked) {
  const Port *port = marked->port;
  return (void *)(port->pool.values + (size_t)(port->slot - 1) * port->pool.slotBytes + marked->markAt);
}

/// Of several values in one frame, the oldest counts.
static void actOn(const Node *node, ChainStep *step, Ns origin, int32_t madeIn) {
  if (step->state == MARK_STATE_NEW && origin >= step->origin) return;
  step->state = MARK_STATE_NEW;
  step->origin = origin;
  step->actedIn = (int32_t)(uint32_t)node->passes->info.epochIterations;
  step->madeIn = madeIn;
}

static void see(ChainStep *step, const MarkedPort *marked) {
  const Port *input = marked->port;
  if (input->slot == 0) return;
  const Word *mark = markOf(marked);
  const int32_t state = peek(&mark[MARK_STATE]);
  if (state == MARK_STATE_NEW || (state == MARK_STATE_HELD && input->connections->repeats))
    actOn(input->node, step, startOf(input) - loadInstant(&mark[MARK_AGE]), peek(&mark[MARK_FRAME]));
}

void beginChains(Node *node) {
  for (ChainStep *step = node->chainSteps; step < node->chainSteps + node->chainStepCount; step++) {
    step->state = step->holds && step->state != MARK_STATE_NONE ? MARK_STATE_HELD : MARK_STATE_NONE;
    if (step->inputCount == 0) actOn(node, step, node->frameStart, NONE);
    for (int i = 0; i < step->inputCount; i++) see(step, &step->ports[i]);
  }
}

void followChains(const Port *input) {
  const Node *node = input->node;
  for (ChainStep *step = node->chainSteps; step < node->chainSteps + node->chainStepCount; step++)
    for (int i = 0; i < step->inputCount; i++)
      if (step->ports[i].port == input) see(step, &step->ports[i]);
}

void endChains(Node *node, Thread *thread) {
  const Ns now = readClock();
  for (const ChainStep *step = node->chainSteps; step < node->chainSteps + node->chainStepCount; step++) {
    for (int i = 0; i < step->outputCount; i++) {
      Word *mark = markOf(&step->ports[step->inputCount + i]);
      storeInstant(&mark[MARK_AGE], node->frameStart - step->origin);
      put(&mark[MARK_FRAME], step->actedIn);
      put(&mark[MARK_STATE], step->state);
    }
    if (step->state != MARK_STATE_NEW) continue;
    trace(thread, &(Event){.kind = KIND_CHAIN,
                           .subject = step->index,
                           .value = step->madeIn,
                           .frame = node->passes->info.epochIterations,
                           .start = step->origin,
                           .end = greater(now, step->origin),
                           .third = node->frameStart});
  }
}
