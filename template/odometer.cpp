// The build writes gen/starter.hpp from app.ts, with a struct for each data type and a base class for this node.
#include <cstdio>

#include "starter.hpp"

class Odometer : public starter::Odometer {
public:
  ~Odometer() override { std::printf("C++: %s has counted %.2f m\n", name.c_str(), metres); }

  void INTEGRATE(const stm::Info &info) override {
    const double seconds = static_cast<double>(info.releaseNs() - lastNs) / 1e9;
    lastNs = info.releaseNs();
    metres += parameters.scale * inputs.speed.data().value * seconds;
    outputs.distance.data().metres = metres;
  }

private:
  double metres = 0;
  std::int64_t lastNs = 0;
};

int main() { return stm::run<Odometer>(); }
