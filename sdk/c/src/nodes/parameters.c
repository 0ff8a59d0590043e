#include "nodes/parameters.h"

#include "nodes/frame_log.h"
#include "protocol/board.h"

bool adoptCell(Parameter *parameter, const void *cell) {
  if (memcmp(parameter->cell, cell, parameter->cellBytes) == 0) return false;
  memcpy(parameter->cell, cell, parameter->cellBytes);
  // Any client can write to the table, so neither the end of a text nor a length is trusted.
  if (parameter->isText) ((char *)parameter->cell)[parameter->cellBytes - 1] = '\0';
  const double length = parameter->cell[0];
  const size_t room = (parameter->cellBytes - CELL_HEAD_BYTES) / sizeof(double);
  if (!parameter->isText) parameter->length = length >= 0 && length <= (double)room ? (size_t)length : 0;
  return true;
}

void refreshParameters(const Node *node) {
  if (node->refresh.function) node->refresh.function(node->refresh.userdata);
}

static const Word *bankOf(const Table *table, int32_t bank) {
  return table->words + TABLE_BANKS + (size_t)(bank % TABLE_BANK_COUNT) * table->bankWords;
}

static const Word *choose(const Table *table, uint64_t frame, Ns start) {
  const int32_t tag = (int32_t)((frame + 1) & LATCH_FRAME_MASK);
  for (int32_t latch = table->words[TABLE_LATCH];;) {
    const int32_t inUse = latch & LATCH_BANK_MASK;
    if (latch >> LATCH_FRAME_SHIFT == tag) return bankOf(table, inUse);
    const int32_t offered = (latch >> LATCH_OFFER_SHIFT) & LATCH_BANK_MASK;
    const int32_t chosen = start >= loadInstant(bankOf(table, offered) + BANK_NOT_BEFORE) ? offered : inUse;
    const int32_t next = (tag << LATCH_FRAME_SHIFT) | (offered << LATCH_OFFER_SHIFT) | chosen;
    if (atomic_compare_exchange_strong(&table->words[TABLE_LATCH], &latch, next)) return bankOf(table, chosen);
  }
}

void takeParameters(Node *node, uint64_t iterations, bool isRecorded) {
  Table *table = &node->table;
  const Word *bank = choose(table, iterations / table->frames, node->frameStart);
  if (peek(&bank[BANK_VERSION]) == table->version) return;
  table->version = peek(&bank[BANK_VERSION]);
  bool hasChanged = false;
  for (Parameter *parameter = node->parameters; parameter < node->parameters + node->parameterCount; parameter++) {
    if (!parameter->cell || !adoptCell(parameter, (const char *)bank + parameter->cellAt)) continue;
    hasChanged = true;
    if (isRecorded) logParameter(node, parameter);
  }
  if (hasChanged) refreshParameters(node);
}
