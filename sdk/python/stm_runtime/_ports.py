"""What a pass sees: its node's ports, and its frame. The C library keeps them up to date."""

from __future__ import annotations

import ctypes
import math
from ctypes import c_bool, c_char_p, c_int64, c_uint16, c_uint64, c_void_p
from typing import Any, Generic, TypeVar

from ._data import Struct, copy_into, view_of
from ._library import load_library

S = TypeVar("S", bound=Struct)


class InputView(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("has_data", c_bool), ("is_fresh", c_bool), ("age_ns", c_int64), ("port", c_void_p)]


class OutputView(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("skip", c_bool)]


class InfoView(ctypes.Structure):
    _fields_ = [
        ("epoch_iterations", c_uint64),
        ("release_ns", c_int64),
        ("schedule_id", c_uint16),
        ("hyperepoch", c_char_p),
        ("node", c_void_p),
    ]


class _Values(dict[int, S]):
    """The view of each of a port's slots, by its address."""

    def __init__(self, kind: type[S], is_read_only: bool) -> None:
        self._kind = kind
        self._is_read_only = is_read_only

    def __missing__(self, address: int) -> S:
        size = self._kind._stm_bytes
        memory = memoryview((ctypes.c_ubyte * (size + 1)).from_address(address)).cast("B")[:size]
        value = self[address] = view_of(self._kind, memory.toreadonly() if self._is_read_only else memory)
        return value


class Input(Generic[S]):
    __slots__ = ("_view", "_values")

    def __init__(self, kind: type[S], view: InputView) -> None:
        self._view: Any = view
        self._values = _Values(kind, is_read_only=True)

    @property
    def data(self) -> S:
        """In place, read-only, and good until the node's frame ends. All zero without `has_data`."""
        return self._values[self._view.data]

    @property
    def has_data(self) -> bool:
        return bool(self._view.has_data)

    @property
    def is_fresh(self) -> bool:
        """The node has not been given this value before."""
        return bool(self._view.is_fresh)

    def age_ns(self) -> float:
        """How long before this frame's planned start the value's own frame was planned. Infinite without `has_data`."""
        return int(self._view.age_ns) if self._view.has_data else math.inf

    def next(self) -> bool:
        """Moves on to the next value of a queue from another epoch, if one is waiting."""
        return bool(load_library().stmNextValue(self._view.port))


class Output(Generic[S]):
    __slots__ = ("_view", "_values")

    def __init__(self, kind: type[S], view: OutputView) -> None:
        self._view: Any = view
        self._values = _Values(kind, is_read_only=False)

    @property
    def data(self) -> S:
        """In place. It holds some older value, so write every field, or assign a whole value."""
        return self._values[self._view.data]

    @data.setter
    def data(self, value: S) -> None:
        copy_into(self.data, value)

    def skip(self) -> None:
        """Sends nothing in this frame."""
        self._view.skip = True


class Info:
    """What a pass is told. The object is used again in every frame, so copy what must be kept."""

    __slots__ = ("_address", "_view")

    def __init__(self, address: int) -> None:
        self._address = address
        self._view: Any = InfoView.from_address(address)

    @property
    def epoch_iterations(self) -> int:
        """The number of this frame of the node's epoch, from 0 at each start of the schedule."""
        return int(self._view.epoch_iterations)

    @property
    def schedule_id(self) -> int:
        return int(self._view.schedule_id)

    @property
    def hyperepoch(self) -> str:
        return str(self._view.hyperepoch, "utf-8")

    def release_ns(self) -> int:
        """The planned start of this frame of the node's epoch, since the schedule started."""
        return int(self._view.release_ns)

    def since_release_ns(self) -> int:
        """Reads the clock: from the planned release of the hyperepoch's frame until now."""
        return int(load_library().stmSinceReleaseNs(self._address))

    def time_of_day_ns(self) -> int:
        """The planned start of this frame, in nanoseconds since 1970. A replay gives the recorded one."""
        return int(load_library().stmTimeOfDayNs(self._address))
