// A DDS type whose samples are their serialized bytes, so that one serves for every ROS message.
#pragma once

#include <dds/dds.h>
#include <dds/ddsi/ddsi_serdata.h>
#include <dds/version.h>

#if DDS_VERSION_MAJOR != 0 || DDS_VERSION_MINOR != 10
#error "this needs Cyclone DDS 0.10, which Debian 12 and ROS 2 from Humble to Kilted have"
#endif

typedef struct {
  struct ddsi_serdata base;
  /// When it was made, on CLOCK_MONOTONIC.
  int64_t madeNs;
  uint32_t size;
  /// With the header of CDR, and padded to a multiple of four.
  unsigned char bytes[];
} RawSample;

/// What dds_write takes.
typedef struct {
  const void *bytes;
  uint32_t size;
} RawBytes;

/// NULL without memory.
struct ddsi_sertype *createRawType(const char *name);

int64_t monotonicNs(void);
