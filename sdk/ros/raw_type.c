#include "raw_type.h"

#include <dds/ddsi/ddsi_keyhash.h>
#include <dds/ddsi/q_radmin.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/// A peer's socket has 208 KiB by default. What overflows it is sent again, which takes far longer than these pauses.
#define BURST_BYTES 65536
#define BURST_PAUSE_NS 250000

/// Only the thread that writes may pause, and not those that answer peers.
static _Thread_local bool isWriting;

typedef struct ddsi_serdata Serdata;
typedef struct ddsi_sertype Sertype;

int64_t monotonicNs(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static RawSample *createRawSample(const Sertype *type, enum ddsi_serdata_kind kind, size_t size) {
  RawSample *sample = size < INT32_MAX ? malloc(sizeof *sample + size + 4) : NULL;
  if (!sample) return NULL;
  ddsi_serdata_init(&sample->base, type, kind);
  sample->base.hash = type->serdata_basehash;
  sample->madeNs = monotonicNs();
  sample->size = (uint32_t)size;
  memset(sample->bytes + size, 0, 4);
  return sample;
}

static const RawSample *raw(const Serdata *data) { return (const RawSample *)data; }

/// ROS's messages have no key.
static bool hasSameKey(const Serdata *a, const Serdata *b) { return a && b; }

static uint32_t sizeOf(const Serdata *data) { return raw(data)->size; }

static Serdata *fromFragments(const Sertype *type, enum ddsi_serdata_kind kind, const struct nn_rdata *fragment,
                              size_t size) {
  RawSample *sample = createRawSample(type, kind, size);
  size_t filled = 0;
  // They are in order, and may overlap.
  for (; sample && fragment && fragment->min <= filled; fragment = fragment->nextfrag) {
    const size_t end = fragment->maxp1 < size ? fragment->maxp1 : size;
    if (end <= filled) continue;
    const unsigned char *payload = NN_RMSG_PAYLOADOFF(fragment->rmsg, NN_RDATA_PAYLOAD_OFF(fragment));
    memcpy(sample->bytes + filled, payload + filled - fragment->min, end - filled);
    filled = end;
  }
  if (sample) sample->size = (uint32_t)filled;
  return (Serdata *)sample;
}

static Serdata *fromPieces(const Sertype *type, enum ddsi_serdata_kind kind, ddsrt_msg_iovlen_t count,
                           const ddsrt_iovec_t *pieces, size_t size) {
  RawSample *sample = createRawSample(type, kind, size);
  size_t filled = 0;
  for (ddsrt_msg_iovlen_t i = 0; sample && i < count; i++) {
    const size_t length = pieces[i].iov_len < size - filled ? pieces[i].iov_len : size - filled;
    memcpy(sample->bytes + filled, pieces[i].iov_base, length);
    filled += length;
  }
  if (sample) sample->size = (uint32_t)filled;
  return (Serdata *)sample;
}

static Serdata *emptyKey(const Sertype *type) {
  static const unsigned char header[] = {0, 1, 0, 0};
  RawSample *sample = createRawSample(type, SDK_KEY, sizeof header);
  if (sample) memcpy(sample->bytes, header, sizeof header);
  return (Serdata *)sample;
}

static Serdata *fromKeyHash(const Sertype *type, const struct ddsi_keyhash *hash) { return emptyKey(type); }

static Serdata *fromSample(const Sertype *type, enum ddsi_serdata_kind kind, const void *sample) {
  if (kind != SDK_DATA) return emptyKey(type);
  isWriting = true;
  const RawBytes *given = sample;
  RawSample *copy = createRawSample(type, kind, given->size);
  if (!copy) return NULL;
  memcpy(copy->bytes, given->bytes, given->size);
  // On the wire a message is a multiple of four bytes.
  copy->size = (given->size + 3) / 4 * 4;
  return &copy->base;
}

static Serdata *toUntyped(const Serdata *data) {
  Serdata *key = emptyKey(data->type);
  if (key) key->type = NULL;
  return key;
}

static void copyOut(const Serdata *data, size_t at, size_t size, void *target) {
  memcpy(target, raw(data)->bytes + at, size);
}

/// Cyclone DDS asks for each piece as it sends it, and would send a large message in one burst.
static Serdata *lend(const Serdata *data, size_t at, size_t size, ddsrt_iovec_t *piece) {
  if (isWriting && at / BURST_BYTES != (at + size) / BURST_BYTES)
    nanosleep(&(struct timespec){0, BURST_PAUSE_NS}, NULL);
  *piece = (ddsrt_iovec_t){.iov_base = (void *)(raw(data)->bytes + at), .iov_len = size};
  return ddsi_serdata_ref(data);
}

static void takeBack(Serdata *data, const ddsrt_iovec_t *piece) { ddsi_serdata_unref(data); }

static bool toSample(const Serdata *data, void *sample, void **room, void *end) { return false; }

static bool keyToSample(const Sertype *type, const Serdata *data, void *sample, void **room, void *end) { return true; }

static void freeSample(Serdata *data) { free(data); }

static size_t print(const Sertype *type, const Serdata *data, char *text, size_t size) {
  text[0] = '\0';
  return 0;
}

static void keyHashOf(const Serdata *data, struct ddsi_keyhash *hash, bool needsMd5) { memset(hash, 0, sizeof *hash); }

static const struct ddsi_serdata_ops SAMPLE_OPS = {
    .eqkey = hasSameKey,
    .get_size = sizeOf,
    .from_ser = fromFragments,
    .from_ser_iov = fromPieces,
    .from_keyhash = fromKeyHash,
    .from_sample = fromSample,
    .to_ser = copyOut,
    .to_ser_ref = lend,
    .to_ser_unref = takeBack,
    .to_sample = toSample,
    .to_untyped = toUntyped,
    .untyped_to_sample = keyToSample,
    .free = freeSample,
    .print = print,
    .get_keyhash = keyHashOf,
};

static void freeType(Sertype *type) {
  ddsi_sertype_fini(type);
  free(type);
}

// No sample is ever in another form than its bytes.
static void zeroSamples(const Sertype *type, void *samples, size_t count) {}

static void resizeSamples(void **samples, const Sertype *type, void *old, size_t oldCount, size_t count) {
  for (size_t i = 0; i < count; i++) samples[i] = NULL;
}

static void freeSamples(const Sertype *type, void **samples, size_t count, dds_free_op_t how) {}

/// Cyclone DDS has compared the names already.
static bool isSameType(const Sertype *a, const Sertype *b) { return true; }

static uint32_t hashOfType(const Sertype *type) { return 0; }

static const struct ddsi_sertype_ops TYPE_OPS = {
    .version = ddsi_sertype_v0,
    .free = freeType,
    .zero_samples = zeroSamples,
    .realloc_samples = resizeSamples,
    .free_samples = freeSamples,
    .equal = isSameType,
    .hash = hashOfType,
};

Sertype *createRawType(const char *name) {
  Sertype *type = calloc(1, sizeof *type);
  if (!type) return NULL;
  ddsi_sertype_init_flags(type, name, &TYPE_OPS, &SAMPLE_OPS, DDSI_SERTYPE_FLAG_TOPICKIND_NO_KEY);
  type->allowed_data_representation = DDS_DATA_REPRESENTATION_FLAG_XCDR1;
  return type;
}
