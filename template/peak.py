"""The build writes gen/starter.py from app.ts, with a class for each data type and a base class for this node."""

import starter


class Peak(starter.Peak):
    def __init__(self) -> None:
        self.highest = 0.0
        self.on_stop(lambda: print(f"Python: {self.name} has seen {self.highest:.2f}"))

    def COMPARE(self, info: starter.Info) -> None:
        samples = self.inputs.samples
        more = samples.has_data
        while more:
            self.highest = max(self.highest, samples.data.value)
            more = samples.next()
        self.outputs.highest.data.value = self.highest


starter.run(Peak)
