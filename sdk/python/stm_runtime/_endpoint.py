"""Endpoints: frames between processes, in place."""

from __future__ import annotations

import ctypes
import enum
import os
import weakref
from collections.abc import Iterator
from ctypes import byref, c_char_p, c_int32, c_size_t, c_uint32, c_void_p

from ._library import INT32_MAX, bad_parameter, call, encode, load_library


class Event(enum.IntFlag):
    READ = 1
    WRITE = 2
    CONN_EST = 4
    CONN_RESET = 8


class _Handle(c_void_p):
    """Every frame refers to it, so the frames' addresses stay for as long as there is a view of one."""


class Endpoint:
    """One end of a channel, for one thread at a time. Each call raises StmError with the codes of stm_ipc.h."""

    def __init__(
        self, name: str, config: str | os.PathLike[str] | None = None, group: str | int | None = None
    ) -> None:
        """`config` defaults to STM_IPC_CONFIG, then /etc/nvsciipc.cfg."""
        file = None if config is None else encode(os.fspath(config))
        options = (c_char_p * 2)(file, None if group is None else encode(str(group)))
        self._handle = _Handle()
        call("stmIpcOpen", encode(name), options, byref(self._handle))
        weakref.finalize(self._handle, load_library().stmIpcClose, c_void_p(self._handle.value)).atexit = False
        info = (c_size_t * 2)()
        call("stmIpcGetInfo", self._handle, info)
        self.name = name
        self.frames: int = info[0]
        self.frame_size: int = info[1]

    def reset(self) -> None:
        """Discards what is queued, and tells the peer. The connection stands once both have called this."""
        call("stmIpcReset", self._handle)

    def get_events(self) -> Event:
        """What has happened since the last call."""
        events = c_uint32()
        call("stmIpcGetEvents", self._handle, byref(events))
        return Event(events.value)

    def wait_for_events(self, timeout_s: float | None = None) -> Event:
        """The same, but waits for one. It gives none after the timeout, or after a signal's handler has returned."""
        events = c_uint32()
        timeout_ms = -1 if timeout_s is None else round(min(max(1000 * timeout_s, 0), INT32_MAX))
        call("stmIpcWaitForEvents", self._handle, c_int32(timeout_ms), byref(events))
        return Event(events.value)

    def acquire_read(self) -> memoryview | None:
        """The next frame in place, as long as it was written. It is good until `advance_read` or a reset."""
        frame, length = c_void_p(), c_size_t()
        call("stmIpcAcquireRead", self._handle, byref(frame), byref(length))
        return self._view(frame.value).toreadonly()[: length.value] if frame.value else None

    def advance_read(self) -> None:
        call("stmIpcAdvanceRead", self._handle)

    def read_all(self) -> Iterator[memoryview]:
        """Each frame that is queued, in place. It is given back when the next is asked for."""
        while (frame := self.acquire_read()) is not None:
            yield frame
            self.advance_read()

    def acquire_write(self) -> memoryview | None:
        """The next frame to fill in place, or None if the queue is full."""
        frame = c_void_p()
        call("stmIpcAcquireWrite", self._handle, byref(frame))
        return self._view(frame.value) if frame.value else None

    def advance_write(self, length: int | None = None) -> None:
        """Posts the frame. `length` defaults to all of it."""
        fitting = self.frame_size if length is None else self._fitting(length)
        call("stmIpcAdvanceWrite", self._handle, c_size_t(fitting))

    def write(self, data: bytes | bytearray | memoryview) -> bool:
        """Posts a copy as one frame. False if the queue is full."""
        source = memoryview(data).cast("B")
        length = self._fitting(len(source))
        frame = self.acquire_write()
        if frame is not None:
            frame[:length] = source
            self.advance_write(length)
        return frame is not None

    def close(self) -> None:
        """Gives the endpoint up. The peer sees a reset, and a view that is still around sees zeroes."""
        load_library().stmIpcShutdown(self._handle)

    def __enter__(self) -> Endpoint:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fitting(self, length: int) -> int:
        if not 0 <= length <= self.frame_size:
            raise bad_parameter(f"a frame of {self.name} holds at most {self.frame_size} bytes, not {length}")
        return length

    def _view(self, address: int) -> memoryview:
        frame = (ctypes.c_ubyte * self.frame_size).from_address(address)
        vars(frame)["handle"] = self._handle
        return memoryview(frame).cast("B")
