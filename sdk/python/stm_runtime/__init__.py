"""Clients and endpoints for stm-runtime, over its C library.

    with Client("planner") as client:
        client.register_cpu_runnable("plan", lambda info: print(info.epoch_iterations))
        client.enter_scheduler()

The library is the file that STM_RUNTIME_LIBRARY names, or else libstm_runtime.so.0 wherever the loader finds it.
Without either it is compiled once, from the sources that come with this module.
"""

from ._client import Client, RunnableInfo, Stream
from ._endpoint import Endpoint, Event
from ._library import StmError

__all__ = ["Client", "Endpoint", "Event", "RunnableInfo", "StmError", "Stream"]

# Tracebacks, pickles and help() name them as users import them.
for _name in __all__:
    globals()[_name].__module__ = __name__
