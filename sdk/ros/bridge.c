// The calls of src/ros/dds/participant.ts. A process has one participant, and one thread calls these.
// A result below zero is an error of Cyclone DDS.
#include <stdio.h>
#include <string.h>

#include "raw_type.h"

/// How long a write waits for a subscriber that does not keep up.
#define MOST_WAIT DDS_MSECS(100)

static dds_entity_t domain, participant;
/// Of the others' readers, and their writers.
static dds_entity_t discovery[2];
/// The one that stmDdsTake has found.
static struct ddsi_serdata *taken;

int stmDdsOpen(uint32_t id, const char *configuration) {
  domain = dds_create_domain(id, configuration);
  if (domain < 0) return domain;
  // By this, ROS knows one of its own.
  dds_qos_t *qos = dds_create_qos();
  dds_qset_userdata(qos, "enclave=/;", strlen("enclave=/;"));
  participant = dds_create_participant(id, qos, NULL);
  dds_delete_qos(qos);
  discovery[0] = dds_create_reader(participant, DDS_BUILTIN_TOPIC_DCPSSUBSCRIPTION, NULL, NULL);
  discovery[1] = dds_create_reader(participant, DDS_BUILTIN_TOPIC_DCPSPUBLICATION, NULL, NULL);
  return participant;
}

void stmDdsClose(void) { dds_delete(domain); }

const char *stmDdsError(int code) { return dds_strretcode(code); }

int stmDdsGuid(int entity, void *guid) { return dds_get_guid(entity, guid); }

static dds_qos_t *qosOf(bool isReliable, bool isLatched, int depth, const char *userData) {
  const dds_history_kind_t history = depth > 0 ? DDS_HISTORY_KEEP_LAST : DDS_HISTORY_KEEP_ALL;
  dds_qos_t *qos = dds_create_qos();
  dds_qset_reliability(qos, isReliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT, MOST_WAIT);
  dds_qset_durability(qos, isLatched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
  dds_qset_history(qos, history, depth > 0 ? depth : 1);
  dds_qset_writer_data_lifecycle(qos, false);
  dds_qset_userdata(qos, userData, strlen(userData));
  return qos;
}

int stmDdsEndpoint(bool isWriter, const char *topicName, const char *typeName, bool isReliable, bool isLatched,
                   int depth, const char *userData) {
  struct ddsi_sertype *type = createRawType(typeName);
  if (!type) return DDS_RETCODE_OUT_OF_RESOURCES;
  const dds_entity_t topic = dds_create_topic_sertype(participant, topicName, &type, NULL, NULL, NULL);
  if (topic < 0) {
    ddsi_sertype_free(type);
    return topic;
  }
  dds_qos_t *qos = qosOf(isReliable, isLatched, depth, userData);
  const dds_entity_t endpoint =
      isWriter ? dds_create_writer(participant, topic, qos, NULL) : dds_create_reader(participant, topic, qos, NULL);
  dds_delete_qos(qos);
  return endpoint;
}

int stmDdsWrite(int writer, const void *bytes, uint32_t size) { return dds_write(writer, &(RawBytes){bytes, size}); }

/// The size of the oldest message that has not waited too long, or -1. stmDdsCopy must follow if there is one.
int stmDdsTake(int reader, int64_t maxAgeNs) {
  dds_sample_info_t info;
  while (dds_takecdr(reader, &taken, 1, &info, DDS_ANY_STATE) == 1) {
    const RawSample *sample = (const RawSample *)taken;
    if (info.valid_data && (maxAgeNs < 0 || monotonicNs() - sample->madeNs <= maxAgeNs)) return (int)sample->size;
    ddsi_serdata_unref(taken);
  }
  return -1;
}

void stmDdsCopy(void *target) {
  const RawSample *sample = (const RawSample *)taken;
  memcpy(target, sample->bytes, sample->size);
  ddsi_serdata_unref(taken);
}

static void toHex(const dds_guid_t *guid, char *text) {
  for (size_t i = 0; i < sizeof guid->v; i++) snprintf(text + 2 * i, 3, "%02x", guid->v[i]);
}

static int describe(const dds_builtintopic_endpoint_t *endpoint, bool isWriter, char *text, uint32_t size) {
  dds_reliability_kind_t reliability = isWriter ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT;
  dds_durability_kind_t durability = DDS_DURABILITY_VOLATILE;
  dds_liveliness_kind_t liveliness = DDS_LIVELINESS_AUTOMATIC;
  dds_duration_t deadline = DDS_INFINITY, lease = DDS_INFINITY;
  void *userData = NULL;
  size_t userBytes = 0;
  dds_qget_reliability(endpoint->qos, &reliability, NULL);
  dds_qget_durability(endpoint->qos, &durability);
  dds_qget_deadline(endpoint->qos, &deadline);
  dds_qget_liveliness(endpoint->qos, &liveliness, &lease);
  dds_qget_userdata(endpoint->qos, &userData, &userBytes);
  char guid[2 * sizeof(dds_guid_t) + 1], owner[sizeof guid];
  toHex(&endpoint->key, guid);
  toHex(&endpoint->participant_key, owner);
  const int bytes =
      snprintf(text, size, "%d%d%d%d%d%c%s%c%s%c%s%c%s%c%.*s", isWriter, reliability == DDS_RELIABILITY_RELIABLE,
               durability != DDS_DURABILITY_VOLATILE, deadline != DDS_INFINITY,
               liveliness != DDS_LIVELINESS_AUTOMATIC || lease != DDS_INFINITY, 0, guid, 0, owner, 0,
               endpoint->topic_name, 0, endpoint->type_name, 0, (int)userBytes, userData ? (const char *)userData : "");
  dds_free(userData);
  return bytes < (int)size ? bytes : (int)size - 1;
}

/// Describes one reader or writer that has appeared, as texts with zeros between them. 0 if there is none.
int stmDdsFound(void *text, uint32_t size) {
  for (int isWriter = 0; isWriter < 2; isWriter++) {
    dds_sample_info_t info;
    for (void *sample = NULL; dds_take(discovery[isWriter], &sample, &info, 1, 1) == 1; sample = NULL) {
      const bool isThere = info.valid_data && info.instance_state == DDS_IST_ALIVE;
      const int bytes = isThere ? describe(sample, isWriter, text, size) : 0;
      dds_return_loan(discovery[isWriter], &sample, 1);
      if (bytes > 0) return bytes;
    }
  }
  return 0;
}
