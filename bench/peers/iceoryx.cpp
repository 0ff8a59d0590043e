// A polling ping-pong over iceoryx: iceoryx SIDE BYTES TRIPS. Side 0 prints each one-way time in nanoseconds.
#include <chrono>
#include <cstdio>
#include <iceoryx_posh/popo/untyped_publisher.hpp>
#include <iceoryx_posh/popo/untyped_subscriber.hpp>
#include <iceoryx_posh/runtime/posh_runtime.hpp>
#include <unistd.h>
#include <vector>

int main(int, char **argv) {
  const bool leads = argv[1][0] == '0';
  const unsigned bytes = atoi(argv[2]), trips = atoi(argv[3]);
  const iox::capro::ServiceDescription ping{"bench", "trip", "ping"}, pong{"bench", "trip", "pong"};
  alarm(60);
  if (leads) iox::runtime::PoshRuntime::initRuntime("leader");
  else iox::runtime::PoshRuntime::initRuntime("follower");
  iox::popo::UntypedPublisher out(leads ? ping : pong);
  iox::popo::UntypedSubscriber in(leads ? pong : ping);
  while (!out.hasSubscribers() || in.getSubscriptionState() != iox::SubscribeState::SUBSCRIBED) usleep(1000);
  auto send = [&](unsigned number) {
    void *payload = out.loan(bytes).value();
    *static_cast<unsigned char *>(payload) = number;
    out.publish(payload);
  };
  auto receive = [&](unsigned number) {
    for (;;) {
      auto taken = in.take();
      if (taken.has_error()) continue;
      if (*static_cast<const unsigned char *>(taken.value()) != number % 256) exit(1);
      return in.release(taken.value());
    }
  };
  std::vector<long> times(trips);
  for (unsigned i = 0; i < trips; i++) {
    auto began = std::chrono::steady_clock::now();
    if (!leads) receive(i);
    send(i);
    if (leads) receive(i);
    times[i] = (std::chrono::steady_clock::now() - began).count() / 2;
  }
  for (unsigned i = trips / 2; leads && i < trips; i++) printf("%ld\n", times[i]);
  if (!leads) usleep(100000);
}
