// How two endpoints find each other. Each owns a socket named after it. The second calls the first, which answers with
// new shared memory; the socket then carries pokes, and its closing is the peer's reset or death. Nothing blocks.
#pragma once

#include "ipc/config.h"
#include "ipc/queues.h"
#include "os/socket.h"

typedef struct {
  ConfigWord name;
  Queues queues;
  bool isConnected;
  bool hasGroup;
  gid_t group;
  Address peerAddress;
  int listener, line;
  /// An epoll descriptor over both sockets.
  int activity;
} Rendezvous;

/// `group` may be empty. Call `closeRendezvous` even after a failure.
stmErrorCode_t openRendezvous(Rendezvous *rendezvous, const char *name, const ChannelConfig *channel,
                              const char *group);
/// Ends any connection, and seeks a new one.
stmErrorCode_t resetRendezvous(Rendezvous *rendezvous);
/// Drops a connection that the peer has left. True if there was one.
bool noticeLoss(Rendezvous *rendezvous);
/// Takes connecting as far as it goes now. After a failure it listens no more, until the next reset.
stmErrorCode_t seekPeer(Rendezvous *rendezvous);
void pokePeer(const Rendezvous *rendezvous);
/// The addresses of the frames stay.
void closeRendezvous(Rendezvous *rendezvous);
