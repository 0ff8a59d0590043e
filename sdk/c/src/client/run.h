// The plan and its state: a run has threads, a thread a part in each hyperepoch, a part lanes, and a lane steps.
// All of it is made by init, and changed in place. It is never freed, since a thread or CUDA may outlast the run.
#pragma once

#include <semaphore.h>
#include <signal.h>
#include <stm.h>

#include "os/scheduling.h"
#include "protocol/board.h"
#include "protocol/channel.h"
#include "protocol/control.h"

typedef struct Part Part;
typedef struct Thread Thread;
typedef struct Run Run;
typedef struct Step Step;

typedef enum { UNREGISTERED, CPU_RUNNABLE, HOST_SUBMITTER, CUDA_SUBMITTER } CodeKind;

/// What the user registered for a runnable.
typedef struct {
  CodeKind kind;
  union {
    stmRunnable_t runnable;
    stmSubmitter_t hostSubmitter;
    stmCudaSubmitter_t cudaSubmitter;
  };
  void *userdata;
} Code;

typedef struct Stall {
  struct Stall *next;
  stmRunnable_t function;
  void *userdata;
  Ns afterNs;
  /// When the node's last frame ended, or 0. Without it, every runnable arms the stall.
  const _Atomic Ns *lastEnd;
  /// The end of the runnable after which it was last called.
  Ns calledAfter;
} Stall;

/// How far something has come.
typedef struct {
  /// When it could have come this far, had no thread been late.
  Ns readyAt;
  /// The slot whose end set that time.
  int32_t cause;
} Progress;

typedef struct {
  const char *name;
  cudaStream_t handle;
  /// With it, CUDA keeps the stream's order, and the stream's lanes only follow.
  stmHostLauncher_t launcher;
  /// These two belong to the stream's host functions, which run one after another.
  int32_t bell;
  Progress progress;
} Stream;

typedef struct {
  stmRunnable_t function;
  void *userdata;
} Job;

/// The jobs of one submittee.
struct stmStream {
  const char *name;
  bool isOpen;
  int count;
  Job *jobs;
};

/// What a lane hands to its stream: a wait or a submission.
typedef struct {
  Part *part;
  Stream *stream;
  /// The steps between `awaitTicket` and `pass`: a wait, an `until`, or the jobs and their signal.
  Step *body;
  /// The token of the frame in which it was last issued.
  int32_t token;
  int32_t ticket;
  Progress issued;
  struct stmStream submission;
  /// A host function sets these, the token last.
  Progress began;
  Ns endedAt;
  _Atomic int32_t doneToken;
} Operation;

struct Step {
  int32_t op, subject;
  uint32_t remainder, modulus;
  int32_t at, site, sites, history;
  Ns offsetNs;
  Code code;
  Operation *operation;
  const char *name;
  uint64_t epochFrames, epochFrame;
  Ns epochOffsetNs;
  int32_t peerCore;
  bool isEnd, waitsInLane;
  /// A wait whose signaller is on another core, so that spinning for it cannot keep it from coming.
  bool maySpin;
  /// How long such a wait took in the last frame, and whether that was about the same as in the one before.
  bool isSteady;
  Ns lastWaitNs;
  /// When a `log` step was last passed, and in which frame. It is kept until that frame is known to have run.
  Ns loggedAt;
  int32_t loggedToken;
};

typedef struct {
  Step *steps;
  int count, next;
  Word *status;
  Progress progress;
  /// The site at which it has left its doorbell, or 0.
  int32_t site;
} Lane;

/// The threads of a hyperepoch agree here which of them calls the switch callback. Both are numbers of starts.
typedef struct {
  _Atomic int32_t claimed, told;
} Switch;

struct Part {
  Thread *thread;
  const char *name;
  int32_t hyperepoch;
  uint16_t hyperepochId, scheduleId;
  Ns periodNs;
  /// The hyperepoch's FRAME block.
  Word *block;
  Lane *lanes;
  int laneCount;
  bool hasLogs;
  Switch ownSwitch, *sharedSwitch;

  bool isActive, owesAnswer;
  /// A lane has passed the gate. Until then the frame can be dropped without a trace.
  bool entered;
  /// The master took the frame back, so no further step is made.
  bool calledOff;
  bool signalled;
  int32_t token, startNumber;
  uint64_t frame;
  Ns release;
  /// The earliest time that a lane waits for, and the earliest at which a fence is likely to come from another core.
  Ns due, likely;
  int unfinishedLanes;
  /// How many frames are announced after this one, and whether more may be added.
  int queued;
  bool takesMore;
  Ns firstRun, switchNs;
  /// The step right after the runnable that ended last.
  const Step *following;
  /// Host functions that CUDA has yet to run.
  atomic_int launched;
};

struct Thread {
  Run *run;
  int32_t core, bell, level;
  /// It has ordinary priority, and never spins.
  bool isBackground;
  Channel channel;
  /// The fastest hyperepoch comes first.
  Part *parts;
  int partCount;

  sem_t mayStart, isPlaced;
  atomic_bool hasEnded;
  pid_t id;
  bool isPinned, isRealTime;

  /// Its last reading of the clock.
  Ns now;
  /// When its last runnable ended, or 0.
  _Atomic Ns lastEnd;
  Ns marginNs, mostMarginNs, marginStepDownNs, lastYield;
  /// Goes up when long sleeps end too late for any margin.
  int64_t approachScore;
  bool alwaysApproaches;
  /// The time that it asked to be woken at, if the delay is still to be measured.
  Ns unmeasuredWake;

  /// The user's code that it is in. `step` is NULL in the switch callback.
  Part *currentPart;
  const Step *currentStep;
};

struct Run {
  char client[MOST_NAME_BYTES + 1];
  FlatSettings settings;
  Board board;
  Region boardMemory, channelMemory;
  /// Only then does init take the description of the client's nodes, and map what they need.
  bool hasNodes;
  Cursor nodes;
  Region dataMemory, liveMemory, logMemory;
  Thread *threads;
  int threadCount;
  Stream *streams;
  int streamCount;
  /// Every block that the plan lies in, each beginning with a pointer to the next.
  void *blocks;

  stmScheduleSwitchCallback_t onSwitch;
  void *onSwitchData;
  Stall *stalls;
  bool stallsLackPriority;
  /// Those of the thread that entered the scheduler.
  Cores cores;
  sigset_t signalMask;

  atomic_bool isStopped;
  /// An eventfd that wakes the thread that entered the scheduler.
  int wakeFd;
  /// The first failure of a thread. The code is set once the message is whole.
  atomic_bool isFailing;
  _Atomic stmErrorCode_t failure;
  char failureMessage[LONG_MESSAGE_BYTES];
};

/// Takes account of something that had to be waited for.
static inline void follow(Progress *progress, Progress other) {
  if (progress->readyAt < other.readyAt) *progress = other;
}

/// Absent where the thread follows its measured delay.
static inline Ns spinNsOf(const Thread *thread) { return thread->isBackground ? 0 : thread->run->settings.spinNs; }

/// Both are safe in a signal handler.
void wakeCaller(const Run *run);
void stopThreads(Run *run);
/// Stops the threads, and has the master told.
__attribute__((format(printf, 3, 4))) void failRun(Run *run, stmErrorCode_t code, const char *format, ...);
/// Waits for room under blocking logging, and otherwise counts a drop.
void trace(Thread *thread, const Event *event);
