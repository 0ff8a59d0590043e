#include "ipc/rendezvous.h"

#include <errno.h>
#include <grp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <unistd.h>

#define GROUP_ENTRY_BYTES ((size_t)1 << 20)
#define MOST_GROUP_DIGITS 9

static stmErrorCode_t findGroup(const char *name, gid_t *id) {
  if (!name[strspn(name, "0123456789")] && strlen(name) <= MOST_GROUP_DIGITS) {
    *id = (gid_t)strtoul(name, NULL, 10);
    return STM_SUCCESS;
  }
  struct group entry;
  struct group *found = NULL;
  char *members = malloc(GROUP_ENTRY_BYTES);
  if (members) getgrnam_r(name, &entry, members, GROUP_ENTRY_BYTES, &found);
  free(members);
  if (!found) return fail(STM_ERROR_BAD_PARAMETER, "there is no group %s on this machine", name);
  *id = entry.gr_gid;
  return STM_SUCCESS;
}

static bool mayUse(gid_t group) {
  const int most = getgroups(0, NULL);
  gid_t *groups = calloc((size_t)most + 1, sizeof *groups);
  bool isMember = geteuid() == 0 || getegid() == group;
  for (int i = groups ? getgroups(most, groups) : 0; i > 0; i--) isMember |= groups[i - 1] == group;
  free(groups);
  return isMember;
}

static Address addressFor(const Rendezvous *rendezvous, const ChannelConfig *channel, int side) {
  const char *name = channel->endpoints[side].text;
  if (!isBetweenThreads(channel))
    return addressOf("stm-runtime/ipc/%s/%u/%s", rendezvous->hasGroup ? "group" : "user",
                     rendezvous->hasGroup ? rendezvous->group : geteuid(), name);
  // The number of the PID namespace tells this process from one with the same ID in another.
  struct stat status;
  char space[24] = "";
  if (stat("/proc/self/ns/pid", &status) == 0) snprintf(space, sizeof space, "%llu", (unsigned long long)status.st_ino);
  return addressOf("stm-runtime/ipc/process/%s-%d/%s", space, getpid(), name);
}

stmErrorCode_t openRendezvous(Rendezvous *rendezvous, const char *name, const ChannelConfig *channel,
                              const char *group) {
  const int side = strcmp(name, channel->endpoints[0].text) == 0 ? 0 : 1;
  *rendezvous = (Rendezvous){
      .name = channel->endpoints[side],
      .queues = {.side = side, .frames = channel->frames, .frameSize = channel->frameSize},
      .hasGroup = *group != '\0',
      .listener = -1,
      .line = -1,
      .activity = keepFromChildren(epoll_create1(EPOLL_CLOEXEC)),
  };
  if (rendezvous->activity < 0) return cannotOpenDescriptor();
  if (rendezvous->hasGroup) TRY(findGroup(group, &rendezvous->group));
  if (rendezvous->hasGroup && !mayUse(rendezvous->group))
    return fail(STM_ERROR_CONNECTION, "endpoint %s is for group %s, which this process is not in", name, group);
  rendezvous->peerAddress = addressFor(rendezvous, channel, 1 - side);
  const Address address = addressFor(rendezvous, channel, side);
  TRY(bindTo(&address, SOCK_STREAM, &rendezvous->listener));
  if (rendezvous->listener < 0)
    return fail(STM_ERROR_INVALID_STATE, "endpoint %s is open already, and has one owner at a time", name);
  return reserveRegion(&rendezvous->queues.memory, queueBytes(&rendezvous->queues));
}

static void watch(const Rendezvous *rendezvous, int fd, bool on) {
  epoll_ctl(rendezvous->activity, on ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, fd, &(struct epoll_event){.events = EPOLLIN});
}

static void hangUp(Rendezvous *rendezvous) {
  if (rendezvous->isConnected) closeQueues(&rendezvous->queues);
  rendezvous->isConnected = false;
  if (rendezvous->line >= 0) watch(rendezvous, rendezvous->line, false);
  closeFd(&rendezvous->line);
}

stmErrorCode_t resetRendezvous(Rendezvous *rendezvous) {
  hangUp(rendezvous);
  watch(rendezvous, rendezvous->listener, true);
  // The second endpoint may have called before this one existed, so it is told to call again.
  int knock = -1;
  if (rendezvous->queues.side == 0) TRY(connectTo(&rendezvous->peerAddress, &knock));
  closeFd(&knock);
  return STM_SUCCESS;
}

bool noticeLoss(Rendezvous *rendezvous) {
  if (!rendezvous->isConnected) return false;
  char pokes[256];
  const ssize_t received = recv(rendezvous->line, pokes, sizeof pokes, 0);
  const bool isThere = received > 0 ? !hasHungUp(rendezvous->line) : received < 0 && errno == EAGAIN;
  if (isThere && !areClosed(&rendezvous->queues)) return false;
  hangUp(rendezvous);
  return true;
}

static bool trusts(const Rendezvous *rendezvous, int fd) {
  const uid_t user = userOfPeer(fd);
  return user == geteuid() || (rendezvous->hasGroup && (user == 0 || isPeerInGroup(fd, rendezvous->group)));
}

static stmErrorCode_t answer(Rendezvous *rendezvous, int fd) {
  rendezvous->line = fd;
  watch(rendezvous, fd, true);
  int memory;
  TRY(createSharedFile(rendezvous->queues.memory.bytes, &memory));
  const stmErrorCode_t code = attachQueues(&rendezvous->queues, memory);
  rendezvous->isConnected = code == STM_SUCCESS;
  if (rendezvous->isConnected && !sendDescriptor(fd, memory)) hangUp(rendezvous);
  closeFd(&memory);
  return code;
}

static stmErrorCode_t takeMemory(Rendezvous *rendezvous, Descriptors *descriptors) {
  const bool fits = sizeOfFile(descriptors->fds[0]) == (int64_t)rendezvous->queues.memory.bytes;
  const stmErrorCode_t code = fits ? attachQueues(&rendezvous->queues, descriptors->fds[0]) : STM_SUCCESS;
  closeDescriptors(descriptors);
  rendezvous->isConnected = fits && code == STM_SUCCESS;
  if (code != STM_SUCCESS || (fits && hasSameGeometry(&rendezvous->queues))) return code;
  return fail(STM_ERROR_CONNECTION,
              "the peer of endpoint %s has another number or size of frames (give both the same configuration)",
              rendezvous->name.text);
}

static stmErrorCode_t call(Rendezvous *rendezvous) {
  Descriptors descriptors = {0};
  const Arrival arrival = rendezvous->line < 0 ? PEER_GONE : receiveDescriptors(rendezvous->line, &descriptors);
  if (arrival == NOT_YET) return STM_SUCCESS;
  if (arrival == NO_DESCRIPTOR_LEFT) return cannotOpenDescriptor();
  if (descriptors.count > 0) return takeMemory(rendezvous, &descriptors);
  hangUp(rendezvous);
  TRY(connectTo(&rendezvous->peerAddress, &rendezvous->line));
  if (rendezvous->line < 0) return STM_SUCCESS;
  watch(rendezvous, rendezvous->line, true);
  if (trusts(rendezvous, rendezvous->line)) return STM_SUCCESS;
  return fail(STM_ERROR_CONNECTION, "the peer of endpoint %s is held by another user", rendezvous->name.text);
}

static stmErrorCode_t acceptAndCall(Rendezvous *rendezvous) {
  while (poll(&(struct pollfd){.fd = rendezvous->listener, .events = POLLIN}, 1, 0) > 0) {
    int fd = keepFromChildren(accept4(rendezvous->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (fd < 0 && (errno == EMFILE || errno == ENFILE)) return cannotOpenDescriptor();
    if (fd < 0) break;
    if (rendezvous->queues.side == 0 && rendezvous->line < 0 && !hasHungUp(fd) && trusts(rendezvous, fd))
      TRY(answer(rendezvous, fd));
    else closeFd(&fd);
  }
  return rendezvous->queues.side == 1 && !rendezvous->isConnected ? call(rendezvous) : STM_SUCCESS;
}

stmErrorCode_t seekPeer(Rendezvous *rendezvous) {
  const stmErrorCode_t code = acceptAndCall(rendezvous);
  if (code == STM_SUCCESS) return code;
  watch(rendezvous, rendezvous->listener, false);
  hangUp(rendezvous);
  return code;
}

void pokePeer(const Rendezvous *rendezvous) { send(rendezvous->line, "", 1, MSG_NOSIGNAL); }

void closeRendezvous(Rendezvous *rendezvous) {
  closeFd(&rendezvous->listener);
  hangUp(rendezvous);
  closeFd(&rendezvous->activity);
}
