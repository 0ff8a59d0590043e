// Pushes the cart so that the pole stays up.
#include <algorithm>

#include "cartpole.hpp"

struct Controller : cartpole::Controller {
  Controller() {
    if (parameters.gains.size() != 4) throw std::invalid_argument("it needs four gains");
  }

  void DECIDE(const stm::Info & /*info*/) override {
    const cartpole::State &state = inputs.estimate.data();
    const std::vector<double> &gains = parameters.gains;
    const double newtons =
        gains[0] * state.position + gains[1] * state.speed + gains[2] * state.angle + gains[3] * state.spin;
    outputs.force.data().newtons = std::clamp(newtons, -20.0, 20.0);
  }
};

int main() { return stm::run<Controller>(); }
