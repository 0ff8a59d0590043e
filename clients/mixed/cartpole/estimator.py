"""An alpha-beta filter for each of the two readings, which also gives their rates."""

import cartpole

STEP_S = 0.002


class Filter(cartpole.Filter):
    def __init__(self) -> None:
        self.position = self.speed = self.angle = self.spin = 0.0

    def UPDATE(self, info: cartpole.Info) -> None:
        reading = self.inputs.reading.data
        if info.epoch_iterations == 0:
            self.angle = reading.angle
        self.position, self.speed = self.follow(reading.position, self.position, self.speed)
        self.angle, self.spin = self.follow(reading.angle, self.angle, self.spin)
        estimate = self.outputs.estimate.data
        estimate.position, estimate.speed = self.position, self.speed
        estimate.angle, estimate.spin = self.angle, self.spin

    def follow(self, measured: float, value: float, rate: float) -> tuple[float, float]:
        expected = value + STEP_S * rate
        error = measured - expected
        return expected + self.parameters.alpha * error, rate + self.parameters.beta / STEP_S * error


cartpole.run(Filter)
