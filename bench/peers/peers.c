/* Plain C to measure against. Each mode prints one time in nanoseconds on each line.
 *   futex CORE CORE          one way of a ping-pong between two processes
 *   socket CORE CORE BYTES   the same over a Unix socket
 *   freeze CGROUP CGROUP     freezing one cgroup, confirming that, and thawing the other
 *   floor PERIOD_US PERIODS MARGIN_US   how late a loop is that only sleeps and spins; a missed period has no line */
#include <fcntl.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec * 1000000000L + t.tv_nsec;
}

static int split(char **cores) {
  int is_child = fork() == 0;
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET((int)strtol(cores[is_child], NULL, 10), &set);
  sched_setaffinity(0, sizeof set, &set);
  alarm(60);
  return is_child;
}

static void print(const long *times, int count) {
  for (int i = 0; i < count; i++) printf("%ld\n", times[i]);
}

/* Bursts of 100 hops with a rest after each, which is the shape of the runtime's measurement. */
static void futex(char **args) {
  enum { HOPS = 40000 };
  struct {
    _Atomic int turn;
    long at[HOPS];
  } *shared = mmap(0, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
  int is_child = split(args);
  for (int hop = is_child; hop < HOPS; hop += 2) {
    for (int seen; (seen = shared->turn) != hop;) syscall(SYS_futex, &shared->turn, FUTEX_WAIT, seen, 0, 0, 0);
    if (hop % 100 == 0) usleep(4000);
    shared->at[hop] = now();
    shared->turn = hop + 1;
    syscall(SYS_futex, &shared->turn, FUTEX_WAKE, 1, 0, 0, 0);
  }
  for (int hop = 1; is_child && hop < HOPS; hop++)
    if (hop % 100) printf("%ld\n", shared->at[hop] - shared->at[hop - 1]);
}

static void unix_socket(char **args) {
  static long times[30000];
  long bytes = strtol(args[2], NULL, 10);
  int trips = bytes > 100000 ? 500 : 30000, ends[2];
  char *data = calloc(bytes, 1);
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  int is_child = split(args), fd = ends[is_child];
  for (int i = 0; i < trips; i++) {
    long began = now();
    if (is_child) recv(fd, data, bytes, MSG_WAITALL);
    send(fd, data, bytes, 0);
    if (!is_child) recv(fd, data, bytes, MSG_WAITALL);
    times[i] = (now() - began) / 2;
  }
  if (!is_child) print(times, trips);
}

static void freeze(char **cgroups) {
  static long times[1000];
  int control[2], events[2];
  char text[128];
  alarm(20);
  for (int i = 0; i < 2; i++) {
    int folder = open(cgroups[i], O_PATH);
    control[i] = openat(folder, "cgroup.freeze", O_WRONLY);
    events[i] = openat(folder, "cgroup.events", O_RDONLY);
  }
  for (int i = 0; i < 1000; i++) {
    usleep(1000);
    long began = now();
    if (pwrite(control[i % 2], "1", 1, 0) != 1) exit(1);
    do memset(text, 0, sizeof text);
    while (pread(events[i % 2], text, sizeof text - 1, 0) > 0 && !strstr(text, "frozen 1"));
    if (pwrite(control[1 - i % 2], "0", 1, 0) != 1) exit(1);
    times[i] = now() - began;
  }
  if (pwrite(control[0], "1", 1, 0) != 1) exit(1);
  print(times, 1000);
}

static void sleep_and_spin(char **args) {
  const long period = 1000 * strtol(args[0], NULL, 10), margin = 1000 * strtol(args[2], NULL, 10);
  const int periods = (int)strtol(args[1], NULL, 10);
  long *times =
      mmap(0, periods * sizeof *times, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
  // Away from the kernel's tick, as the runtime's first release is.
  const long first = (now() / 1000000 + 5) * 1000000 + 470000;
  int count = 0;
  for (long i = 0, at; i < periods; i = (at - first) / period + 1) {
    const long release = first + i * period, wake = release - margin;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){wake / 1000000000, wake % 1000000000}, NULL);
    do at = now();
    while (at < release);
    times[count++] = at - release;
  }
  print(times, count);
}

int main(int argc, char **argv) {
  if (argc < 4) return 2;
  if (!strcmp(argv[1], "futex")) futex(argv + 2);
  else if (!strcmp(argv[1], "socket")) unix_socket(argv + 2);
  else if (!strcmp(argv[1], "floor")) sleep_and_spin(argv + 2);
  else freeze(argv + 2);
  return 0;
}
