// dds PERIODS: a sensor at 500 Hz, a controller and a motor, in three processes over Cyclone DDS with its default QoS.
// The motor prints, for each sample, the nanoseconds from its planned time to its arrival.
#include <dds/dds.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "sample.h"

#define PERIOD_NS 2000000L
#define LAST (-1)

static long now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec * 1000000000L + t.tv_nsec;
}

static dds_entity_t topic(dds_entity_t participant, const char *name) {
  return dds_create_topic(participant, &Sample_desc, name, NULL, NULL);
}

/// Returns when it has a reader.
static dds_entity_t writerOf(dds_entity_t participant, const char *name) {
  const dds_entity_t writer = dds_create_writer(participant, topic(participant, name), NULL, NULL);
  for (dds_publication_matched_status_t status = {0}; status.current_count == 0; usleep(10000))
    dds_get_publication_matched_status(writer, &status);
  return writer;
}

static void (*onSample)(Sample *sample);
static sem_t hasEnded;

/// A listener is called by the thread that receives, which is quicker than waking another through a wait set.
static void onData(dds_entity_t reader, void *argument) {
  (void)argument;
  Sample sample;
  void *samples[] = {&sample};
  for (dds_sample_info_t info; dds_take(reader, samples, &info, 1, 1) == 1 && info.valid_data;)
    if (sample.plannedNs == LAST) sem_post(&hasEnded);
    else onSample(&sample);
}

/// Returns at the end of the run.
static void subscribe(dds_entity_t participant, const char *name, void (*handle)(Sample *sample)) {
  dds_listener_t *listener = dds_create_listener(NULL);
  dds_lset_data_available(listener, onData);
  onSample = handle;
  sem_init(&hasEnded, 0, 0);
  dds_create_reader(participant, topic(participant, name), NULL, listener);
  sem_wait(&hasEnded);
}

static void finish(dds_entity_t writer) {
  usleep(100000);
  dds_write(writer, &(Sample){.plannedNs = LAST});
  usleep(100000);
}

static void sensor(dds_entity_t participant, long periods) {
  const dds_entity_t writer = writerOf(participant, "reading");
  // Discovery is over by then.
  const long first = (now() / 1000000 + 500) * 1000000 + 470000;
  for (long i = 0; i < periods; i = (now() - first) / PERIOD_NS + 1) {
    const long planned = first + i * PERIOD_NS;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){planned / 1000000000, planned % 1000000000}, 0);
    dds_write(writer, &(Sample){planned, {(double)i}});
  }
  finish(writer);
}

static dds_entity_t commands;

static void control(Sample *sample) {
  sample->values[0] *= 0.5;
  dds_write(commands, sample);
}

static void controller(dds_entity_t participant) {
  commands = writerOf(participant, "command");
  subscribe(participant, "reading", control);
  finish(commands);
}

static long *times, arrived;

static void drive(Sample *sample) { times[arrived++] = now() - sample->plannedNs; }

static void motor(dds_entity_t participant, long periods) {
  times = malloc(periods * sizeof *times);
  for (long i = 0; i < periods; i++) times[i] = -1;
  subscribe(participant, "command", drive);
  for (long i = 0; i < arrived; i++) printf("%ld\n", times[i]);
}

int main(int count, char **arguments) {
  if (count < 2) return 2;
  const long periods = strtol(arguments[1], NULL, 10);
  int role = 0;
  while (role < 2 && fork() == 0) role++;
  alarm(periods * PERIOD_NS / 1000000000 + 30);
  const dds_entity_t participant = dds_create_participant(DDS_DOMAIN_DEFAULT, NULL, NULL);
  if (participant < 0) return 1;
  if (role == 0) sensor(participant, periods);
  else if (role == 1) controller(participant);
  else motor(participant, periods);
  wait(NULL);
  return 0;
}
