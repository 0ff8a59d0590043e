// The nodes of app.js. At its end it prints what a reading of the clock takes, its memory, and the chain's times.
#include <cstdio>
#include <ctime>

#include "bench.hpp"

namespace {

std::int64_t nowNs() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000 + now.tv_nsec;
}

struct First : bench::First {
  void RUN(const stm::Info & /*info*/) override { outputs.count.data() = {nowNs(), 0}; }
};

struct Link : bench::Link {
  void RUN(const stm::Info & /*info*/) override {
    outputs.count.data().beganNs = inputs.count.data().beganNs;
    outputs.count.data().hops = inputs.count.data().hops + 1;
  }
};

struct Last : bench::Last {
  std::vector<std::int64_t> times = std::vector<std::int64_t>(10000);
  std::size_t frames = 0;

  void RUN(const stm::Info & /*info*/) override {
    times.at(frames++) = (nowNs() - inputs.count.data().beganNs) / (inputs.count.data().hops + 1);
  }

  ~Last() override {
    if (std::FILE *status = std::fopen("/proc/self/status", "r")) {
      for (std::array<char, 256> line{}; std::fgets(line.data(), line.size(), status);) std::fputs(line.data(), stdout);
      std::fclose(status);
    }
    const int readings = 1000000;
    const std::int64_t began = nowNs();
    for (int i = 0; i < readings; i++) nowNs();
    std::printf("clock %f\n", static_cast<double>(nowNs() - began) / readings);
    for (std::size_t i = 0; i < frames; i++) std::printf("%lld\n", static_cast<long long>(times[i]));
  }
};

/// A camera's driver would have the pixels written in place, so only the ends are.
struct Camera : bench::Camera {
  void RUN(const stm::Info &info) override {
    bench::Image &image = outputs.image.data();
    image.pixels.front() = image.pixels.back() = static_cast<std::uint8_t>(info.epochIterations);
    image.sentNs = nowNs();
  }
};

} // namespace

int main() { return stm::run<First, Link, Last, Camera>(); }
