/* The nodes of an application, in C. Include the header that `stm generate` writes, which gives each its own types.
 *
 *     static void control(rover_Pid *pid, const stmInfo_t *info) {
 *       pid->outputs.drive.data->duty = pid->parameters.kp * pid->inputs.goal.data->speed;
 *     }
 *     static const rover_Pid_Functions functions = {.CONTROL = control};
 *     int main(void) { return stmRunNodes((stmNodeType_t[]){rover_Pid_type(&functions)}, 1); }
 *
 * A wrong call fails the node, with a message that says why. */
#ifndef STM_NODES_H_
#define STM_NODES_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "stm_error.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One instance, and one of its inputs. */
typedef struct stmNode *stmNode_t;
typedef struct stmPort *stmPort_t;

/* `data` is in place, and good until the node's frame ends. Without `hasData` it is all zero, and `ageNs` is INT64_MAX.
 * `isFresh` says that the node has not been given this value before. */
#define STM_INPUT(Type)                                                                                                \
  struct {                                                                                                             \
    const Type *data;                                                                                                  \
    bool hasData, isFresh;                                                                                             \
    int64_t ageNs;                                                                                                     \
    stmPort_t port;                                                                                                    \
  }

/* `data` is in place, and holds some older value, so write every field. Set `skip` to send nothing in this frame. */
#define STM_OUTPUT(Type)                                                                                               \
  struct {                                                                                                             \
    Type *data;                                                                                                        \
    bool skip;                                                                                                         \
  }

/* What a pass is told. */
typedef struct {
  /* The number of this frame of the node's epoch, from 0 at each start of the schedule. */
  uint64_t epochIterations;
  /* The planned start of that frame, since the schedule started. */
  int64_t releaseNs;
  uint16_t scheduleId;
  const char *hyperepoch;
  stmNode_t node;
} stmInfo_t;

/* Parameters that are lists. */
typedef struct {
  const double *items;
  size_t length;
} stmNumbers_t;

typedef struct {
  const char *const *items;
  size_t length;
} stmStrings_t;

/* Generated code makes these. `members` are pairs of texts, up to a NULL, which must be those of the module. */
typedef struct {
  const char *name;
  /* That of all its instances, or "". */
  const char *client;
  /* The command that generates it again. */
  const char *command;
  const char *const *members;
  void (*create)(stmNode_t node, const void *userdata);
  const void *userdata;
} stmNodeType_t;

/* Creates the instances of this program's client, runs them until the end, and cleans up, the last first. That is under
 * a master, or in a simulation or a replay. It may be called once. Returns an exit status: 0; 1 after a failure, which
 * has been shown; or 128 and the number of the signal that it has left the run for. */
STM_API int stmRunNodes(const stmNodeType_t *types, size_t count);

/* Moves the input on to the next value of a queue from another epoch, if one is waiting. */
STM_API bool stmNextValue(stmPort_t port);

/* Reads the clock: from the planned release of the hyperepoch's frame until now. Only inside that pass. */
STM_API int64_t stmSinceReleaseNs(const stmInfo_t *info);

/* The planned start of this frame, in nanoseconds since 1970. A replay gives the recorded one. Only inside that pass.
 */
STM_API int64_t stmTimeOfDayNs(const stmInfo_t *info);

/* Only while the node is created. func is called once when afterNs have gone by since the node's last frame ended, and
 * the next frame arms it again. It runs on another thread than the passes, and must leave the ports alone. */
STM_API void stmNodeOnStall(stmNode_t node, int64_t afterNs, void (*func)(void *userdata), void *userdata);

/* Ends the whole run cleanly, at a frame boundary. */
STM_API void stmNodeExitScheduler(stmNode_t node);

/* Fails the run with this message, as soon as the node's function has returned. Nothing more of that frame is sent. */
STM_API void stmNodeFail(stmNode_t node, const char *message);

/* Copies a C string into a string field, which has no zero at its end. False, with no change, if it does not fit. */
#define STM_SET_STRING(field, text) stmSetString(&(field), sizeof(field).bytes, (text))

static inline bool stmSetString(void *field, size_t capacity, const char *text) {
  const size_t bytes = strlen(text);
  const uint32_t length = (uint32_t)bytes;
  if (bytes > capacity) return false;
  memmove((char *)field + sizeof length, text, bytes);
  memcpy(field, &length, sizeof length);
  return true;
}

/* ---- The rest is for generated code, while it creates a node. ---- */

typedef STM_INPUT(void) stmInput_t;
typedef STM_OUTPUT(void) stmOutput_t;

STM_API const char *stmNodeName(stmNode_t node);
/* The library keeps these up to date: one, or one for each port of an array. */
STM_API void stmBindInputs(stmNode_t node, const char *name, void *inputs);
STM_API void stmBindOutputs(stmNode_t node, const char *name, void *outputs);
STM_API void stmBindPass(stmNode_t node, const char *name, void (*func)(void *userdata, const stmInfo_t *info),
                         void *userdata);
STM_API void stmBindCleanUp(stmNode_t node, void (*func)(void *userdata), void *userdata);
/* A parameter that is no list has one item, and a boolean is a number. Both last as long as the process. */
STM_API stmNumbers_t stmGetNumbers(stmNode_t node, const char *name);
STM_API stmStrings_t stmGetStrings(stmNode_t node, const char *name);
/* func is called before a frame in which a live parameter has changed, to get them again. */
STM_API void stmBindParameters(stmNode_t node, void (*func)(void *userdata), void *userdata);
/* For a debugger inside the process, which a simulation or a replay cannot see: no pass is timed from now on. */
STM_API void stmNoteDebugger(void);

#ifdef __cplusplus
}
#endif

#endif
