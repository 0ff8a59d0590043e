// Written by `npm run contract` from the TypeScript, where each name is explained. Do not edit.
// clang-format off
#pragma once

#include <stdint.h>

// The control socket
#define PROTOCOL 7
#define FLAT_TYPE_REFUSED 1
#define FLAT_TYPE_WELCOME 2
#define FLAT_TYPE_REPLY 3
#define FLAT_TYPE_END 4
#define ABSENT (-1)
#define NO_PEER (-2)
#define OP_GATE 0
#define OP_UNTIL 1
#define OP_WAIT 2
#define OP_SIGNAL 3
#define OP_LOG 4
#define OP_CALL 5
#define OP_ISSUE 6
#define OP_AWAIT_TICKET 7
#define OP_JOBS 8
#define OP_PASS 9
#define ANY_CORE (-1)

// Shared memory
#define ANNOUNCEMENT_RELEASE 6
#define ANNOUNCEMENT_FRAME_LOW 8
#define ANNOUNCEMENT_FRAME_HIGH 9
#define ANNOUNCEMENT_TOKEN 10
#define ANNOUNCEMENT_START_NUMBER 11
#define ANNOUNCEMENT_ORDER 12
#define ANSWER_DOMAIN 8
#define ANSWER_END 9
#define ANSWER_FIRST_RUN 11
#define BELL_AWAKE 0
#define BELL_RUNG 1
#define BELL_ASLEEP 2
#define BELL_PARKED 3
#define BOARD_STOP_REQUESTED 0
#define BOARD_DOORBELLS 16
#define CHANNEL_REQUESTS 0
#define CHANNEL_RESPONSES 65536
#define CHANNEL_DROPPED_EVENTS 131072
#define CHANNEL_LIFE 131088
#define CHANNEL_TRACE 131136
#define FENCE_VALUE 0
#define FENCE_TIME 1
#define FENCE_CAUSE 3
#define FENCE_NEXT_TICKET 4
#define FENCE_SITES 5
#define FRAME_GATE 0
#define FRAME_UNFINISHED_PARTS 1
#define FRAME_PARTS 2
#define FRAME_LAST_TOKEN 3
#define FRAME_LOW_WATER 4
#define FRAME_FIRST_RELEASE 5
#define GATE_ENTERED 1
#define GATE_CALLED_OFF 2
#define GATE_HELD 4
#define HISTORY_ENTRY_WORDS 4
#define HISTORY_FRAMES 64
#define LINE_WORDS 16
#define ORDER_FIRST 0
#define ORDER_NEXT 1
#define ORDER_CANCEL 2
#define PACER_BELL 0
#define STATUS_SLOT 0
#define STATUS_DONE_TOKEN 1
#define STATUS_SINCE 2
#define TOKEN_MASK 268435455
#define TOKEN_SHIFT 3
#define NEVER_SEC 1073741823
#define TICK_NS 100000
#define SHM_FOLDER "/dev/shm"

// NVS rings
#define CAPS_VERSION_AND_STATUS 4
#define CONTROL_BYTES 128
#define ERROR_RESPONSE_CODE 4
#define FLOW_CONTROL_OFF (-1)
#define MESSAGE_TYPE 0
#define MESSAGE_TAG 1
#define MESSAGE_TIMESTAMP_LOW 2
#define MESSAGE_TIMESTAMP_HIGH 3
#define MESSAGE_PAYLOAD 4
#define MESSAGE_BYTES 64
#define MESSAGE_WORDS 16
#define NVS_VERSION_MAJOR 1
#define NVS_VERSION_MINOR 0
#define NVS_VERSION_PATCH 0
#define RING_GET 0
#define RING_PUT 16
#define RING_REVOLUTIONS 17
#define RING_DROPPED_LOW 18
#define RING_DROPPED_HIGH 19
#define RING_MESSAGES 32
#define RING_BYTES 65536
#define SWITCH_REQUEST_DOMAIN_LOW 4
#define SWITCH_REQUEST_DOMAIN_HIGH 5
#define SWITCH_RESPONSE_STATUS 4
#define SWITCH_RESPONSE_SWITCH_NS_LOW 6
#define SWITCH_RESPONSE_SWITCH_NS_HIGH 7
#define SWITCH_STATUS_SUCCESS 0
#define SWITCH_STATUS_UNKNOWN_DOMAIN 1
#define SWITCH_STATUS_FAILED 2
#define TYPE_ERROR 0
#define TYPE_GET_CAPS_INFO 1
#define TYPE_SWITCH_DOMAIN 2
#define UNHANDLED_MESSAGE 1

// The trace
#define FIFO_IN 0
#define FIFO_WRITER_LOCK 1
#define FIFO_OUT 16
#define FIFO_READER_LOCK 17
#define FIFO_HEADER_BYTES 128
#define EVENT_HEAD 0
#define EVENT_SUBJECT 1
#define EVENT_FRAME_LOW 2
#define EVENT_START 3
#define EVENT_END 5
#define EVENT_THIRD 7
#define EVENT_VALUE 9
#define EVENT_WORDS 10
#define EVENT_FLAG 256
#define KIND_RUN 1
#define KIND_FRAME 2
#define KIND_SWITCH 3
#define KIND_LOG 4
#define KIND_START 5
#define KIND_STOP 6
#define KIND_ABANDONED 7
#define KIND_PAUSED 8
#define KIND_GC 9
#define KIND_DROPPED 10
#define KIND_CLOCK 11
#define KIND_ABSENCE 12
#define KIND_CHAIN 13
#define KIND_COMPLETE 14
#define KIND_PARAMETER 15
#define NONE (-1)

// Waiting
#define MARGIN_FIRST_NS 40000
#define MARGIN_LEAST_NS 10000
#define MARGIN_BASE_NS 45000
#define MARGIN_MOST_NS 300000
#define MARGIN_STEP_DOWN_NS 20
#define MARGIN_STEP_UP_NS 4000
#define MARGIN_SHORT_STEP_DOWN_NS 80
#define APPROACH_NS 130000
#define APPROACH_NEED_FIRST 160
#define APPROACH_NEED_LATE 20
#define APPROACH_NEED_ENOUGH 120
#define APPROACH_NEED_MOST 200
#define SHORT_PERIOD_NS 1500000
#define STEADY_NS 50000
#define YIELD_NS 15000
#define FULL_TRACE_NAP_NS 200000
#define LAST_STALL_NS 1000000000
#define MAX_CORES 1024
#define MOST_TOUCHED_BYTES 4194304

// Ports
#define OUTPUT_LATEST 0
#define OUTPUT_PREVIOUS 1
#define OUTPUT_STAMPS 2
#define STAMP_SEQUENCE 0
#define STAMP_FRAME 1
#define STAMP_WORDS 2
#define INSTANT_WORDS 2
#define CONNECTION_HELD 0
#define CONNECTION_LAST_SEQUENCE 1
#define CONNECTION_OUT 2
#define CONNECTION_IN 3
#define CONNECTION_ENTRIES 4
#define GIVES_SAME_FRAME 0
#define GIVES_LAST_FRAME 1
#define GIVES_LATEST 2
#define GIVES_OLDEST 3
#define MARK_AGE 0
#define MARK_FRAME 2
#define MARK_STATE 3
#define MARK_WORDS 4
#define MARK_BYTES 16
#define MARK_STATE_NONE 0
#define MARK_STATE_HELD 1
#define MARK_STATE_NEW 2

// The live memory
#define VIEW_RING_IS_WATCHED 0
#define VIEW_RING_COUNT 1
#define VIEW_RING_ENTRIES 16
#define VIEW_ENTRY_COUNT 0
#define VIEW_ENTRY_START 1
#define VIEW_ENTRY_VALUE 4
#define TABLE_LATCH 0
#define TABLE_BANKS 16
#define TABLE_BANK_COUNT 3
#define BANK_VERSION 0
#define BANK_NOT_BEFORE 1
#define BANK_CELLS 4
#define LATCH_BANK_MASK 3
#define LATCH_OFFER_SHIFT 2
#define LATCH_FRAME_SHIFT 4
#define LATCH_FRAME_MASK 134217727
#define CELL_HEAD_BYTES 8

// The frame log
#define LOG_SMALL_BYTES 256
#define LOG_RESERVED_PARTS 16
#define LOG_MOST_CLOCK_READINGS 16
#define LOG_RECORD_KIND 0
#define LOG_RECORD_INSTANCE 1
#define LOG_RECORD_TIME_NS 2
#define LOG_RECORD_FIELDS 3
#define LOG_RECORD_DOUBLES 8
#define LOG_HEADER_BYTES 64
#define LOGGED_BEGIN 1
#define LOGGED_TAKE 2
#define LOGGED_CLOCK 3
#define LOGGED_SEND 4
#define LOGGED_END 5
#define LOGGED_ABANDON 6
#define LOGGED_STALL 7
#define LOGGED_LOSS 8
#define LOGGED_PARAMETER 9
#define LOGGED_DAY_ORIGIN 10
#define FULL_LOG_NAP_NS 500000

// Programs
#define CLIENT_VARIABLE "STM_CLIENT"
#define STAGED_DATA_AT 0
#define STAGED_HAS_DATA 1
#define STAGED_IS_FRESH 2
#define STAGED_AGE_NS 3
#define STAGED_SKIPS 4
#define STAGED_DOUBLES 8
#define STEP_KIND 0
#define STEP_NODE 1
#define STEP_VALUE 2
#define STEP_ITERATIONS 3
#define STEP_RELEASE_NS 4
#define STEP_SCHEDULE_ID 5
#define STEP_BYTES 6
#define STEP_DOUBLES 8
#define STEPPER_VARIABLE "STM_STEPPER"
#define STEP_ORDER_CREATE 1
#define STEP_ORDER_PASS 2
#define STEP_ORDER_STALL 3
#define STEP_ORDER_STOP 4
#define STEP_ORDER_ANSWER 5
#define STEP_ORDER_PARAMETER 6
#define STEP_POLL_NS 100000
#define STEP_POLL_MOST_PAUSE 512
#define STEP_REPORT_HELLO 1
#define STEP_REPORT_DONE 2
#define STEP_REPORT_FAILED 3
#define STEP_REPORT_NEXT 4
#define STEP_REPORT_CLOCK 5
#define STEP_REPORT_HAS_PASS 6
#define STEP_REPORT_HAS_STALL 7
#define STEP_REPORT_EXIT_SCHEDULER 8
#define STEP_REPORT_IS_DEBUGGED 9
#define STEP_REPORT_DAY_ORIGIN 10
#define MASTER_GRACE_MS 200
#define DAY_STEP_US 100

// Endpoints
#define IPC_DEFAULT_FILE "/etc/nvsciipc.cfg"
#define IPC_MOST_FRAMES 65536
#define IPC_MOST_NAME_BYTES 63
#define IPC_MOST_QUEUE_BYTES 1073741824
#define IPC_HEADER_FRAMES 0
#define IPC_HEADER_FRAME_SIZE 1
#define IPC_HEADER_CLOSED 2
#define IPC_HEADER_SIDES 16
#define IPC_LENGTHS 112
#define IPC_SIDE_WRITTEN 0
#define IPC_SIDE_READ 16
#define IPC_SIDE_WANTS_POKE 32
#define IPC_SIDE_WORDS 48
#define IPC_EVENT_READ 1
#define IPC_EVENT_WRITE 2
#define IPC_EVENT_CONN_EST 4
#define IPC_EVENT_CONN_RESET 8

// Advice
#define GRANT_CORES "grant them with taskset or a cpuset, or compile for fewer cores"
#define PRIORITY_REFUSED "real-time priority was refused, so other programs can delay releases; grant it with \"rtprio 99\" in /etc/security/limits.conf, LimitRTPRIO=99 in systemd, or CAP_SYS_NICE"
#define PRIORITY_REFUSED_IN_CGROUP "real-time priority was refused although this process has the right to it, as happens in a cgroup with the cpu controller on a kernel with CONFIG_RT_GROUP_SCHED; run it outside one (in systemd: Delegate= with no value, and no CPUQuota or CPUWeight), or give the cgroup a cpu.rt_runtime_us"
#define REBUILD "rebuild libstm_runtime from the master's release of stm-runtime: cmake -S sdk/c -B build && cmake --build build && cmake --install build"
#define GRANT_MEMLOCK "grant it with \"memlock unlimited\" in /etc/security/limits.conf, LimitMEMLOCK=infinity in systemd, or CAP_IPC_LOCK"

// The records of the flat form
typedef struct { int64_t type, protocol, bytes; } FlatHead;
typedef struct { int64_t sentSec, sentNsec, boardWords, doorbells, traceBytes, firstStreamBell, streams, threads, nodeBytes; } FlatRun;
typedef struct { int64_t pin, policy, level, lockMemory, spinNs, coresStayAwake, blockingLogging; } FlatSettings;
typedef struct { int64_t core, bell, level, isBackground, domains; } FlatThread;
typedef struct { int64_t hyperepoch, hyperepochId, scheduleId, periodNs, frameAt, operations, lanes; } FlatDomain;
typedef struct { int64_t statusAt, steps; } FlatLane;
typedef struct { int64_t op, remainder, modulus, at, site, sites, history, peerCore, subject, isEnd, offsetNs, stream, operation, waitsInLane, epochFrames, epochFrame, epochOffsetNs; } FlatStep;
typedef struct { int64_t nodes, isRecorded, blocks, originSec, originNsec; } FlatProgram;
typedef struct { int64_t index, members, inputs, outputs, parameters, passes, chainSteps, tableAt, bankBytes, frames; } FlatNode;
typedef struct { int64_t bytes, isRecorded, at, slots, dataAt, slotBytes, timesAt, connections, isPoolLive, ringAt, ringEntries, entryBytes; } FlatPort;
typedef struct { int64_t at, lossesAt, gives, repeats, depth, hasLimit, maxAgeNs, staleAt; } FlatConnection;
typedef struct { int64_t isText, values, cellBytes, cellAt; } FlatParameter;
typedef struct { int64_t isSubmitted; } FlatPass;
typedef struct { int64_t index, inputs, outputs; } FlatChainStep;
typedef struct { int64_t port, markAt; } FlatMark;
