// Frame path: the shared memory of one connection, a queue each way.
#pragma once

#include "os/memory.h"

/// Counters run to twice the number of frames, which tells full from empty for any number.
typedef struct {
  /// The same addresses serve every connection.
  Region memory;
  int32_t side, frames, frameSize;
  int32_t written, read;
  /// As last seen. Looking again only when the queue seems full spares a cache miss.
  int32_t peerRead;
} Queues;

size_t queueBytes(const Queues *queues);
/// Side 0 writes the geometry.
stmErrorCode_t attachQueues(Queues *queues, int fd);
bool hasSameGeometry(const Queues *queues);
bool areClosed(const Queues *queues);
void closeQueues(const Queues *queues);

/// NULL if there is none.
const void *nextToRead(const Queues *queues, size_t *length);
void *nextToWrite(Queues *queues);
/// Both are true if the peer is waiting to be told.
bool advanceRead(Queues *queues);
bool advanceWrite(Queues *queues, size_t length);
void askForPoke(const Queues *queues);
