"""Reads each block of samples in place, and passes on its root mean square."""

import math
import struct

from stm_runtime import Client, Endpoint, Event, RunnableInfo


def connect(name: str) -> Endpoint:
    endpoint = Endpoint(name)
    endpoint.reset()
    while Event.CONN_EST not in endpoint.wait_for_events():
        pass
    return endpoint


def reduce(info: RunnableInfo) -> None:
    for frame in samples.read_all():
        block = frame.cast("d")
        level.write(struct.pack("<d", math.sqrt(sum(x * x for x in block) / len(block))))


with connect("samples_1") as samples, connect("level_0") as level, Client("filter") as client:
    client.register_cpu_runnable("reduce", reduce)
    client.enter_scheduler()
