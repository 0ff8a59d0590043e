"""What it takes for the C library to call Python."""

from __future__ import annotations

import ctypes
import inspect
import os
import re
import sys
import threading
import traceback
from collections.abc import Callable
from typing import TypeVar

from ._library import bad_parameter

_MOST_TRACEBACK_BYTES = 12_000

_T = TypeVar("_T")
_kept: list[object] = []
_thread = threading.local()


def keep(thing: _T) -> _T:
    """The library's threads may outlast its owner, and must never use what has been collected."""
    _kept.append(thing)
    return thing


def hold_thread() -> None:
    """ctypes would make a thread state for each call, and drop the thread's locals with it."""
    if not hasattr(_thread, "is_held"):
        ctypes.pythonapi.PyGILState_Ensure()
        _thread.is_held = True


def plain_function(function: Callable[..., object], what: str) -> Callable[..., object]:
    # Calling one of the others would only make an object, and run none of its code.
    if not callable(function) or inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise bad_parameter(f"{what} must be a function, and neither async nor a generator")
    return function


def nanoseconds(time: str | float) -> int:
    units = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9, "min": 60e9, "h": 3600e9}
    ns = 0.0
    if isinstance(time, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*", time)
        ns = float(match[1]) * units.get(match[2], 0) if match else 0
    elif isinstance(time, (int, float)):
        ns = 1e9 * time
    if not 1 <= ns < 2**63:
        raise bad_parameter(f"on_stall needs a time above zero, such as '50ms' or 0.05, not {time!r}")
    return round(ns)


def end_forked_child(error: BaseException) -> None:
    """A child that a runnable has forked has no main thread for its exception to end."""
    code = error.code if isinstance(error, SystemExit) else describe(error).decode(errors="replace")
    try:
        if code is not None and not isinstance(code, int):
            print(code, file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code if isinstance(code, int) else int(code is not None))


def describe(error: BaseException) -> bytes:
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip().replace("\0", "\\0")
    return text.encode(errors="backslashreplace")[-_MOST_TRACEBACK_BYTES:]
