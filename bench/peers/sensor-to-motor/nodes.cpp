// The nodes of app.js in C++.
#include <cstdio>
#include <cstdlib>

#include "loop.hpp"

namespace {

struct Sensor : loop::Sensor {
  void RUN(const stm::Info &info) override {
    outputs.sample.data().frame = static_cast<std::uint32_t>(info.epochIterations);
    outputs.sample.data().values[0] = static_cast<double>(info.epochIterations);
  }
};

struct Controller : loop::Controller {
  void RUN(const stm::Info & /*info*/) override {
    outputs.sample.data().frame = inputs.sample.data().frame;
    outputs.sample.data().values[0] = 0.5 * inputs.sample.data().values[0];
  }
};

struct Motor : loop::Motor {
  std::vector<long long> times = std::vector<long long>(std::strtoul(std::getenv("FRAMES"), nullptr, 10), -1);

  void RUN(const stm::Info &info) override { times.at(inputs.sample.data().frame) = info.sinceReleaseNs(); }

  ~Motor() override {
    for (const long long ns : times)
      if (ns >= 0) std::printf("%lld\n", ns);
  }
};

} // namespace

int main() { return stm::run<Sensor, Controller, Motor>(); }
