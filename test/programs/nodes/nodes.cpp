// The nodes of types.js, in C++.
#include <algorithm>
#include <atomic>
#include <csignal>
#include <iostream>
#include <sstream>
#include <unistd.h>

#include "suite.hpp"

using namespace std::chrono_literals;

namespace {

class Source : public suite::Source {
  std::uint32_t sent = 0;

  void MAKE(const stm::Info &info) override {
    suite::Item &item = outputs.out.data();
    const bool skips = info.epochIterations % 5 == 3;
    if (skips) outputs.out.skip();
    item.number = skips ? UINT32_MAX : ++sent;
    item.frame = static_cast<std::uint32_t>(info.epochIterations);
    item.fill.fill(item.number);
  }
};

class Sink : public suite::Sink {
  void note(std::size_t port, const stm::Input<suite::Item> &input) {
    const suite::Item &item = input.data();
    suite::Entry entry{};
    entry.port = static_cast<std::uint8_t>(port);
    entry.hasData = input.hasData();
    entry.isFresh = input.isFresh();
    entry.isWhole = std::all_of(item.fill.begin(), item.fill.end(), [&](auto word) { return word == item.number; });
    entry.number = item.number;
    entry.frame = item.frame;
    entry.ageNs = input.ageNs() == INT64_MAX ? -1 : input.ageNs();
    outputs.report.data().entries.push_back(entry);
  }

  void LOOK(const stm::Info & /*info*/) override {
    outputs.report.data().entries.clear();
    for (std::size_t i = 0; i < 4; i++) {
      do note(i, inputs.drained[i]);
      while (inputs.drained[i].next());
      note(4 + i, inputs.held[i]);
      note(8 + i, inputs.single[i]);
      note(12 + i, inputs.aged[i]);
    }
    note(16, inputs.open);
  }
};

class Life : public suite::Life {
public:
  Life() {
    std::ostringstream line;
    line << "created in " << getpid() << ": " << parameters.at << ' ' << parameters.gain << ' ' << parameters.loud;
    for (const double weight : parameters.weights) line << ' ' << weight;
    for (const std::string &label : parameters.labels) line << " <" << label << '>';
    say(line.str());
    onStall(200ms, [this] {
      stalls++;
      say("stalled");
      if (parameters.deed == "stall") throw std::runtime_error("no brake");
    });
    if (parameters.deed == "refuse") throw std::runtime_error("no device");
  }
  ~Life() override { say("cleaned up"); }

  void SETUP(const stm::Info & /*info*/) override { order = "s"; }

private:
  std::atomic<std::uint32_t> stalls{0};
  std::string order;

  void say(const std::string &text) const { std::cout << name + " " + text + "\n" << std::flush; }

  void FIRST(const stm::Info &info) override {
    order += "1";
    if (info.epochIterations != static_cast<std::uint64_t>(parameters.at)) return;
    say("is at its frame");
    if (parameters.deed == "throw") throw std::out_of_range("out of \"range\"");
    if (parameters.deed == "overfill") outputs.out.data().where = "seventeen letters";
    if (parameters.deed == "crash") std::raise(SIGKILL);
    if (parameters.deed == "exit") exitScheduler();
    while (parameters.deed == "hang") pause();
  }

  void SECOND(const stm::Info &info) override {
    order += "2";
    outputs.out.data().clockNs = info.sinceReleaseNs();
  }

  void TEARDOWN(const stm::Info &info) override {
    suite::Pulse &pulse = outputs.out.data();
    pulse.frame = static_cast<std::uint32_t>(info.epochIterations);
    pulse.stalls = stalls;
    pulse.releaseNs = info.releaseNs();
    pulse.where = order + " " + info.hyperepoch + " " + std::to_string(info.scheduleId);
  }
};

struct Tuned : suite::Tuned {
  void SHOW(const stm::Info &info) override {
    suite::Knobs &knobs = outputs.knobs.data();
    knobs.frame = static_cast<std::uint32_t>(info.epochIterations);
    knobs.gain = parameters.gain;
    knobs.count = static_cast<std::int32_t>(parameters.count);
    knobs.on = parameters.on;
    knobs.mode = parameters.mode;
    knobs.weights.assign(parameters.weights.begin(), parameters.weights.end());
    outputs.tile.data().fill.fill(knobs.frame);
    outputs.image.data().fill.fill(knobs.frame);
  }
};

} // namespace

int main() { return stm::run<Source, Sink, Life, Tuned>(); }
