"""The nodes of types.js, in Python."""

import array
import math
import os
import signal
import time

import suite


class Source(suite.Source):
    sent = 0

    def MAKE(self, info):
        item = self.outputs.out.data
        if info.epoch_iterations % 5 == 3:
            self.outputs.out.skip()
            item.number = 2**32 - 1
        else:
            item.number = self.sent = self.sent + 1
        item.frame = info.epoch_iterations
        item.fill = array.array("I", [item.number]) * 1024


class Sink(suite.Sink):
    def note(self, index, port):
        item = port.data
        entry = suite.Entry(port=index, hasData=port.has_data, isFresh=port.is_fresh, number=item.number)
        entry.frame = item.frame
        entry.isWhole = bytes(item.fill) == item.number.to_bytes(4, "little") * 1024
        entry.ageNs = -1 if port.age_ns() == math.inf else port.age_ns()
        self.outputs.report.data.entries.append(entry)

    def LOOK(self, info):
        self.outputs.report.data.entries.clear()
        for i in range(4):
            self.note(i, self.inputs.drained[i])
            while self.inputs.drained[i].next():
                self.note(i, self.inputs.drained[i])
            self.note(4 + i, self.inputs.held[i])
            self.note(8 + i, self.inputs.single[i])
            self.note(12 + i, self.inputs.aged[i])
        self.note(16, self.inputs.open)


class Life(suite.Life):
    def __init__(self):
        own = self.parameters
        words = [own.at, f"{own.gain:g}", int(own.loud), *(f"{x:g}" for x in own.weights)]
        self.say(" ".join(map(str, [f"created in {os.getpid()}:", *words, *(f"<{x}>" for x in own.labels)])))
        self.stalls = 0
        self.on_stop(lambda: self.say("cleaned up"))
        self.on_stall("200ms", self.stall)
        if own.deed == "refuse":
            raise OSError("no device")

    def say(self, text):
        os.write(1, f"{self.name} {text}\n".encode())

    def stall(self):
        self.stalls += 1
        self.say("stalled")
        if self.parameters.deed == "stall":
            raise RuntimeError("no brake")

    def SETUP(self, info):
        self.order = "s"

    def FIRST(self, info):
        self.order += "1"
        if info.epoch_iterations != self.parameters.at:
            return
        self.say("is at its frame")
        deed = self.parameters.deed
        if deed == "throw":
            raise ValueError('out of "range"')
        if deed == "overfill":
            self.outputs.out.data.where = "seventeen letters"
        if deed == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if deed == "exit":
            self.exit_scheduler()
        if deed == "break":
            breakpoint()
        while deed == "hang":
            time.sleep(1)

    def SECOND(self, info):
        self.order += "2"
        self.outputs.out.data.clockNs = info.since_release_ns()

    def TEARDOWN(self, info):
        pulse = self.outputs.out.data
        pulse.frame = info.epoch_iterations
        pulse.stalls = self.stalls
        pulse.releaseNs = info.release_ns()
        pulse.where = f"{self.order} {info.hyperepoch} {info.schedule_id}"


class Tuned(suite.Tuned):
    def SHOW(self, info):
        knobs, given = self.outputs.knobs.data, self.parameters
        knobs.frame = info.epoch_iterations
        knobs.gain, knobs.count, knobs.on, knobs.mode = given.gain, given.count, given.on, given.mode
        knobs.weights = given.weights
        self.outputs.tile.data.fill = array.array("I", [knobs.frame]) * 4000
        self.outputs.image.data.fill = array.array("I", [knobs.frame]) * 50_000


suite.run(Source, Sink, Life, Tuned)
