// One instance of an application. It is made before the first frame and never freed, since a thread may outlast the
// run.
#pragma once

#include <pthread.h>
#include <stm_nodes.h>

#include "os/clock.h"
#include "os/memory.h"

typedef struct stmNode Node;
typedef struct stmPort Port;

/// An output's slots, which are numbered from 1. `block` is NULL for a port that is connected to nothing.
typedef struct {
  Word *block;
  int32_t slots;
  char *values;
  size_t slotBytes;
  /// For each slot, the planned start of the frame that wrote it.
  Word *times;
} Pool;

typedef struct {
  Word *block, *losses;
  int32_t gives, depth;
  bool repeats;
  /// NULL unless it has a greatest age.
  Word *stale;
  Ns maxAgeNs;
} Connection;

/// Where an output's values are copied for viewers. `words` is NULL if it has none.
typedef struct {
  Word *words;
  uint32_t entries;
  size_t entryWords;
} ViewRing;

struct stmPort {
  Node *node;
  /// Without an index.
  const char *declared;
  size_t bytes;
  Pool pool;
  ViewRing ring;
  /// An input has at most one.
  Connection *connections;
  int connectionCount;
  /// Where it points without a slot.
  void *blank;
  /// The program's view of it, whichever it is.
  stmInput_t *input;
  stmOutput_t *output;
  int32_t slot;
  /// For each of an output's slots.
  bool *inUse;

  bool isRecorded;
  /// How many values an output without a pool has sent, and how often an input's queue was found empty.
  int32_t sent, misses;
};

typedef struct {
  const char *name;
  size_t length;
  double *numbers;
  const char **texts;
  bool isText;
  /// For a live one: its own copy of its cell, which the two lists point into, and that cell's place in a bank.
  double *cell;
  size_t cellBytes, cellAt;
} Parameter;

/// That of the hyperepoch's live parameters. `words` is NULL unless the node has some, and runs under a master.
typedef struct {
  Word *words;
  size_t bankWords;
  /// How many frames the node has in one of the hyperepoch's.
  uint64_t frames;
  /// Of the bank that it has read last.
  int32_t version;
} Table;

typedef struct {
  const char *name;
  bool isSubmitted;
  void (*function)(void *userdata, const stmInfo_t *info);
  void *userdata;
  stmInfo_t info;
  atomic_bool isRunning;
} Pass;

/// A stall, a clean-up, or what reads live parameters.
typedef struct Callback {
  struct Callback *next;
  Node *node;
  void (*function)(void *userdata);
  void *userdata;
  int index;
  Ns afterNs;
} Callback;

/// What runs a node: a master's frames, or a stepper.
typedef struct {
  bool (*next)(Port *input);
  Ns (*sinceReleaseNs)(Node *node);
  void (*exitScheduler)(Node *node);
  /// The time of day at the schedule's start, in microseconds.
  int64_t (*dayOriginUs)(Node *node);
} Host;

/// How far a node's frame has come, for the frame log.
typedef struct {
  uint64_t frames;
  /// A frame has begun, and all of it so far is in the log.
  bool isOpen;
  int passes, readings;
} Logged;

typedef struct {
  const Port *port;
  /// Where a slot has the chain's mark, in bytes.
  size_t markAt;
} MarkedPort;

/// The node's place in one chain.
typedef struct {
  int32_t index;
  /// The inputs, and then the outputs.
  MarkedPort *ports;
  int inputCount, outputCount;
  /// One of the inputs is a queue.
  bool holds;
  int32_t state, actedIn, madeIn;
  Ns origin;
} ChainStep;

struct stmNode {
  const char *name, *type, *hyperepoch;
  int32_t index;
  /// Pairs of texts, up to a NULL.
  const char **members;
  Port *inputs, *outputs;
  Parameter *parameters;
  /// SETUP is the first, and TEARDOWN the last.
  Pass *passes;
  ChainStep *chainSteps;
  int inputCount, outputCount, parameterCount, passCount, chainStepCount;

  Table table;
  Callback refresh;

  const Host *host;
  bool isBeingCreated;
  /// In the order of their registration, and the last first.
  Callback *stalls, *cleanUps;
  /// The first message of stmNodeFail that has not been taken up.
  _Atomic(char *) failure;
  /// The one that was created before it.
  Node *earlier;

  /// The planned start of its frame, and that of the hyperepoch's.
  Ns frameStart, release;
  /// When its last frame ended, if it has stalls.
  _Atomic Ns lastEnd;
  /// Held during a stall callback.
  pthread_mutex_t stallLock;
  atomic_bool isStalling;
  Logged logged;
  /// The last one that was logged.
  int64_t dayOriginUs;

  /// A stepped node's memory.
  Region staged;
};

/// One that lends its holder the priority of a waiter.
static inline void createLock(pthread_mutex_t *lock) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
  if (pthread_mutex_init(lock, &attributes) != 0) pthread_mutex_init(lock, NULL);
  pthread_mutexattr_destroy(&attributes);
}
