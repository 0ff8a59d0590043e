#include "ipc/queues.h"

#include "protocol/contract.h"

static Word *wordsOf(const Queues *queues) { return queues->memory.address; }
static Word *blockOf(const Queues *queues, int32_t side) {
  return wordsOf(queues) + IPC_HEADER_SIDES + (ptrdiff_t)side * IPC_SIDE_WORDS;
}
static Word *own(const Queues *queues) { return blockOf(queues, queues->side); }
static Word *peer(const Queues *queues) { return blockOf(queues, 1 - queues->side); }

static size_t framesOffset(const Queues *queues) {
  return (IPC_LENGTHS + 2 * (size_t)queues->frames + LINE_WORDS - 1) / LINE_WORDS * LINE_WORDS * sizeof(Word);
}

static size_t indexOf(const Queues *queues, int32_t writer, int32_t counter) {
  return (size_t)writer * (size_t)queues->frames + (size_t)(counter % queues->frames);
}

static char *frameAt(const Queues *queues, size_t index) {
  return (char *)queues->memory.address + framesOffset(queues) + index * (size_t)queues->frameSize;
}

size_t queueBytes(const Queues *queues) {
  return framesOffset(queues) + 2 * (size_t)queues->frames * (size_t)queues->frameSize;
}

stmErrorCode_t attachQueues(Queues *queues, int fd) {
  TRY(mapFile(&queues->memory, fd));
  queues->written = queues->read = queues->peerRead = 0;
  if (queues->side != 0) return STM_SUCCESS;
  wordsOf(queues)[IPC_HEADER_FRAMES] = queues->frames;
  wordsOf(queues)[IPC_HEADER_FRAME_SIZE] = queues->frameSize;
  return STM_SUCCESS;
}

bool hasSameGeometry(const Queues *queues) {
  return wordsOf(queues)[IPC_HEADER_FRAMES] == queues->frames &&
         wordsOf(queues)[IPC_HEADER_FRAME_SIZE] == queues->frameSize;
}

bool areClosed(const Queues *queues) { return wordsOf(queues)[IPC_HEADER_CLOSED] != 0; }

void closeQueues(const Queues *queues) {
  wordsOf(queues)[IPC_HEADER_CLOSED] = 1;
  blankRegion(&queues->memory);
}

const void *nextToRead(const Queues *queues, size_t *length) {
  if (peer(queues)[IPC_SIDE_WRITTEN] == queues->read) return NULL;
  const size_t index = indexOf(queues, 1 - queues->side, queues->read);
  // A length is kept as what is missing from a whole frame, so that whole frames never touch it.
  const int32_t missing = peek(wordsOf(queues) + IPC_LENGTHS + index);
  *length = (size_t)(missing < 0 ? queues->frameSize : missing > queues->frameSize ? 0 : queues->frameSize - missing);
  return frameAt(queues, index);
}

void *nextToWrite(Queues *queues) {
  const int32_t full = (queues->written + queues->frames) % (2 * queues->frames);
  if (queues->peerRead == full) queues->peerRead = peer(queues)[IPC_SIDE_READ];
  return queues->peerRead == full ? NULL : frameAt(queues, indexOf(queues, queues->side, queues->written));
}

static bool advanceCounter(const Queues *queues, int32_t *counter, int at) {
  *counter = (*counter + 1) % (2 * queues->frames);
  own(queues)[at] = *counter;
  Word *wish = &peer(queues)[IPC_SIDE_WANTS_POKE];
  return *wish != 0 && atomic_exchange(wish, 0) != 0;
}

bool advanceRead(Queues *queues) { return advanceCounter(queues, &queues->read, IPC_SIDE_READ); }

bool advanceWrite(Queues *queues, size_t length) {
  Word *missing = wordsOf(queues) + IPC_LENGTHS + indexOf(queues, queues->side, queues->written);
  if (peek(missing) != queues->frameSize - (int32_t)length) put(missing, queues->frameSize - (int32_t)length);
  return advanceCounter(queues, &queues->written, IPC_SIDE_WRITTEN);
}

void askForPoke(const Queues *queues) { own(queues)[IPC_SIDE_WANTS_POKE] = 1; }
