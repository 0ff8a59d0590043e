#include "os/socket.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MOST_GROUPS 4096
#define BACKLOG 512

Address addressOf(const char *format, ...) {
  Address address = {.name = {.sun_family = AF_UNIX}};
  char text[sizeof address.name.sun_path];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  memcpy(address.name.sun_path + 1, text, strlen(text));
  address.length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(text));
  return address;
}

stmErrorCode_t cannotOpenDescriptor(void) {
  return fail(STM_ERROR_INSUFFICIENT_MEMORY, "cannot open a descriptor: %s (see ulimit -n)", strerror(errno));
}

static stmErrorCode_t giveUp(const Address *address, int *fd, bool isExpected) {
  const int cause = errno;
  closeFd(fd);
  if (isExpected) return STM_SUCCESS;
  return fail(STM_ERROR_CONNECTION, "cannot use socket @%.107s: %s", address->name.sun_path + 1, strerror(cause));
}

stmErrorCode_t connectTo(const Address *address, int *fd) {
  *fd = keepFromChildren(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (*fd < 0) return cannotOpenDescriptor();
  if (connect(*fd, (const struct sockaddr *)&address->name, address->length) == 0) return STM_SUCCESS;
  return giveUp(address, fd, errno == ECONNREFUSED || errno == EAGAIN);
}

stmErrorCode_t bindTo(const Address *address, int type, int *fd) {
  *fd = keepFromChildren(socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (*fd < 0) return cannotOpenDescriptor();
  const bool isBound = bind(*fd, (const struct sockaddr *)&address->name, address->length) == 0;
  if (isBound && (type != SOCK_STREAM || listen(*fd, BACKLOG) == 0)) return STM_SUCCESS;
  return giveUp(address, fd, errno == EADDRINUSE);
}

static struct ucred credentialsOf(int fd) {
  struct ucred credentials = {.uid = (uid_t)-1, .gid = (gid_t)-1};
  socklen_t length = sizeof credentials;
  getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &length);
  return credentials;
}

uid_t userOfPeer(int fd) { return credentialsOf(fd).uid; }

pid_t processOfPeer(int fd) { return credentialsOf(fd).pid; }

bool isPeerInGroup(int fd, gid_t group) {
  gid_t groups[MOST_GROUPS];
  socklen_t length = sizeof groups;
  if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &length) != 0) length = 0;
  for (size_t i = 0; i < length / sizeof *groups; i++)
    if (groups[i] == group) return true;
  return credentialsOf(fd).gid == group;
}

bool hasHungUp(int fd) { return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, 0) > 0; }

typedef struct {
  char byte;
  struct iovec data;
  struct msghdr message;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(MOST_DESCRIPTORS * sizeof(int))];
} Envelope;

static struct msghdr *prepare(Envelope *envelope, size_t descriptors) {
  *envelope = (Envelope){.byte = '\n', .data = {&envelope->byte, 1}};
  envelope->message.msg_iov = &envelope->data;
  envelope->message.msg_iovlen = 1;
  envelope->message.msg_control = envelope->control;
  envelope->message.msg_controllen = CMSG_SPACE(descriptors * sizeof(int));
  return &envelope->message;
}

bool sendDescriptor(int fd, int descriptor) {
  Envelope envelope;
  const struct msghdr *message = prepare(&envelope, 1);
  struct cmsghdr *header = (struct cmsghdr *)envelope.control;
  *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
  memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
  return sendmsg(fd, message, MSG_NOSIGNAL) == 1;
}

Arrival receiveDescriptors(int fd, Descriptors *descriptors) {
  Envelope envelope;
  struct msghdr *message = prepare(&envelope, MOST_DESCRIPTORS);
  descriptors->count = 0;
  const ssize_t received = recvmsg(fd, message, MSG_CMSG_CLOEXEC);
  if (received != 1) return received < 0 && errno == EAGAIN ? NOT_YET : PEER_GONE;
  struct cmsghdr *header = CMSG_FIRSTHDR(message);
  if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
    descriptors->count = (int)((header->cmsg_len - CMSG_LEN(0)) / sizeof(int));
    memcpy(descriptors->fds, CMSG_DATA(header), (size_t)descriptors->count * sizeof(int));
    for (int i = 0; i < descriptors->count; i++) keepFromChildren(descriptors->fds[i]);
  }
  if ((message->msg_flags & MSG_CTRUNC) == 0) return ARRIVED;
  closeDescriptors(descriptors);
  errno = EMFILE;
  return NO_DESCRIPTOR_LEFT;
}

void closeDescriptors(Descriptors *descriptors) {
  while (descriptors->count > 0) closeFd(&descriptors->fds[--descriptors->count]);
}
