// Unix sockets in the abstract namespace. All are non-blocking, and are closed on exec and in a forked child.
#pragma once

#include <stdbool.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "error.h"
#include "os/fork.h"

#define MOST_DESCRIPTORS 5

typedef struct {
  struct sockaddr_un name;
  socklen_t length;
} Address;

typedef struct {
  int fds[MOST_DESCRIPTORS];
  int count;
} Descriptors;

typedef enum { ARRIVED, NOT_YET, PEER_GONE, NO_DESCRIPTOR_LEFT } Arrival;

__attribute__((format(printf, 1, 2))) Address addressOf(const char *format, ...);

/// `fd` is -1 if nobody is listening.
stmErrorCode_t connectTo(const Address *address, int *fd);
/// `fd` is -1 if the name is taken. A stream socket listens.
stmErrorCode_t bindTo(const Address *address, int type, int *fd);
stmErrorCode_t cannotOpenDescriptor(void);

uid_t userOfPeer(int fd);
pid_t processOfPeer(int fd);
bool isPeerInGroup(int fd, gid_t group);
bool hasHungUp(int fd);

/// Sends one byte that carries a descriptor. False if the peer has gone.
bool sendDescriptor(int fd, int descriptor);
/// Takes such a byte, which may carry several or none.
Arrival receiveDescriptors(int fd, Descriptors *descriptors);
void closeDescriptors(Descriptors *descriptors);
