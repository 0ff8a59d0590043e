"""The nodes of app.js. At its end it prints the times of the chain, or of the images."""

import importlib
import time

import bench

times: list[int] = []


class First(bench.First):
    def RUN(self, info: bench.Info) -> None:
        self.outputs.count.data.hops = 0
        self.outputs.count.data.beganNs = time.monotonic_ns()


class Link(bench.Link):
    def RUN(self, info: bench.Info) -> None:
        self.outputs.count.data.beganNs = self.inputs.count.data.beganNs
        self.outputs.count.data.hops = self.inputs.count.data.hops + 1


class Last(bench.Last):
    def RUN(self, info: bench.Info) -> None:
        times.append((time.monotonic_ns() - self.inputs.count.data.beganNs) // (self.inputs.count.data.hops + 1))


class Eye(bench.Eye):
    def __init__(self) -> None:
        self.numpy = importlib.import_module("numpy")

    def RUN(self, info: bench.Info) -> None:
        pixels = self.numpy.asarray(self.inputs.image.data.pixels)
        if not pixels[0] == pixels[-1] == info.epoch_iterations % 256:
            raise ValueError("this is not the frame's image")
        times.append(time.monotonic_ns() - self.inputs.image.data.sentNs)


bench.run(First, Link, Last, Eye)
print(*times, sep="\n")
