"""Clients and endpoints for stm-runtime, over its C library.

    with Client("planner") as client:
        client.register_cpu_runnable("plan", lambda info: print(info.epoch_iterations))
        client.enter_scheduler()

The library is the file that STM_RUNTIME_LIBRARY names, or else libstm_runtime.so.0 wherever the loader finds it.
"""

from __future__ import annotations

import ctypes
import enum
import functools
import inspect
import os
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Iterator
from ctypes import byref, c_char_p, c_int32, c_int64, c_size_t, c_uint16, c_uint32, c_void_p

__all__ = ["Client", "Endpoint", "Event", "RunnableInfo", "StmError", "Stream"]

_INT32_MAX = 2**31 - 1
_MOST_TRACEBACK_BYTES = 12_000


class StmError(Exception):
    """Every failure that the runtime reports. `code` is stable, such as "STM_ERROR_TIMEOUT"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def _bad_parameter(message: str) -> StmError:
    return StmError("STM_ERROR_BAD_PARAMETER", message)


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(os.environ.get("STM_RUNTIME_LIBRARY") or "libstm_runtime.so.0")
    except OSError as error:
        remedy = "build sdk/c, and install it or name its libstm_runtime.so in STM_RUNTIME_LIBRARY"
        raise StmError("STM_ERROR_NOT_FOUND", f"the C library cannot be loaded: {error} ({remedy})") from None
    library.stmLastErrorMessage.restype = library.stmStreamName.restype = c_char_p
    return library


def _call(function: str, *arguments: object) -> None:
    library = _library()
    code: int = getattr(library, function)(*arguments)
    if code != 0:
        name = (c_char_p * (code + 1)).in_dll(library, "stmErrorCodeNames")[code] or b""
        raise StmError(name.decode(), library.stmLastErrorMessage().decode(errors="replace"))


def _call_interruptibly(cancel: str, function: str, *arguments: object) -> None:
    """Signal handlers run only while the main thread is in Python, so another thread makes the call."""
    done = threading.Event()
    errors: list[Exception] = []

    def call() -> None:
        try:
            _call(function, *arguments)
        except Exception as error:
            errors.append(error)
        done.set()

    _library()
    threading.Thread(target=call, daemon=True).start()
    try:
        done.wait()
    except BaseException:
        while not done.is_set():
            getattr(_library(), cancel)()
            done.wait(0.05)
        raise
    if errors:
        raise errors[0]


def _encode(name: str) -> bytes:
    if not isinstance(name, str) or "\0" in name:
        raise _bad_parameter(f"a name must be a string with no zero in it, not {name!r}")
    return name.encode(errors="surrogateescape")


class _Info(ctypes.Structure):
    _fields_ = [("epoch_iterations", c_uint32), ("schedule_id", c_uint16)]


class RunnableInfo:
    """What a runnable is told. Its methods work only while that runnable runs."""

    def __init__(self) -> None:
        info = _Info()
        _call("stmGetRuntimeInfo", byref(info))
        self.schedule_id: int = info.schedule_id
        #: The number of this frame of the runnable's epoch, from 0 at each start of the schedule.
        self.epoch_iterations: int = info.epoch_iterations

    def release_ns(self) -> int:
        """The planned start of this frame of the runnable's epoch, since the schedule started."""
        return self._times()[0]

    def since_release_ns(self) -> int:
        """From the planned release of the hyperepoch's frame until now."""
        return self._times()[1]

    def _times(self) -> list[int]:
        times = (c_int64 * 2)()
        _call("stmGetFrameTimes", times)
        return list(times)


class Stream:
    """An in-order queue of jobs, as a submitter sees it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._jobs: list[Callable[[RunnableInfo], object]] = []
        self._is_open = True

    def enqueue(self, job: Callable[[RunnableInfo], object]) -> None:
        """Adds a job to the submittee. Raises STM_ERROR_INVALID_STATE after the submitter has returned."""
        if not self._is_open:
            raise StmError("STM_ERROR_INVALID_STATE", f"a job can be put on {self.name} only while its submitter runs")
        self._jobs.append(_plain_function(job, "a job"))


def _plain_function(function: Callable[..., object], what: str) -> Callable[..., object]:
    # Calling one of the others would only make an object, and run none of its code.
    if not callable(function) or inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise _bad_parameter(f"{what} must be a function, and neither async nor a generator")
    return function


_Runnable = ctypes.CFUNCTYPE(None, c_void_p)
_Submitter = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)
_SwitchCallback = ctypes.CFUNCTYPE(None, c_uint16, c_uint16, c_void_p)
# The library's threads may outlast a Client, and must never call what has been collected.
_callbacks: list[object] = []
_thread = threading.local()


class Client:
    """A process is one client, once. Each call raises StmError with the codes that stm.h names for it."""

    def __init__(self, name: str, discriminator: int | None = None) -> None:
        """Waits for the master. `discriminator` defaults to STM_DISCRIMINATOR, and a negative one means none."""
        if discriminator is not None and not (isinstance(discriminator, int) and discriminator <= _INT32_MAX):
            raise _bad_parameter(f"the discriminator must be a whole number up to {_INT32_MAX}, not {discriminator!r}")
        chosen = -1 if discriminator is None else -2 if discriminator < 0 else discriminator
        self._raised: BaseException | None = None
        self._pid = os.getpid()
        _call_interruptibly("stmClientExit", "stmClientInitWithDiscriminator", _encode(name), c_int32(chosen))

    def register_cpu_runnable(self, name: str, runnable: Callable[[RunnableInfo], object]) -> None:
        """`name` is without the client's. If the runnable raises, the run fails with its traceback."""
        _plain_function(runnable, name)
        callback = self._callback(_Runnable, lambda _: runnable(RunnableInfo()))
        _call("stmRegisterCpuRunnable", callback, _encode(name), None)

    def register_submitter(self, name: str, submitter: Callable[[Stream, RunnableInfo], object]) -> None:
        """A runnable that puts jobs on a stream. They run in order, once the stream's fences have passed."""
        _plain_function(submitter, name)
        # An epoch of several frames has a submittee for each.
        submitted: dict[int, Stream] = {}

        def run_jobs(handle: int) -> None:
            info = RunnableInfo()
            for job in submitted[handle]._jobs:
                job(info)

        jobs = self._callback(_Runnable, run_jobs)

        def submit(_: None, handle: int) -> None:
            stream = submitted[handle] = Stream(_library().stmStreamName(c_void_p(handle)).decode())
            submitter(stream, RunnableInfo())
            stream._is_open = False
            _call("stmEnqueueJob", c_void_p(handle), jobs, c_void_p(handle))

        _call("stmRegisterSubmitter", self._callback(_Submitter, submit), _encode(name), None)

    def on_schedule_switch(self, listener: Callable[[int, int], object]) -> None:
        """`listener` gets the IDs of the schedule and of each hyperepoch, before its first frame. There can be one."""
        _plain_function(listener, "a listener")
        callback = self._callback(_SwitchCallback, lambda schedule, hyperepoch, _: listener(schedule, hyperepoch))
        _call("stmRegisterCallBack", callback, None)

    def enter_scheduler(self) -> None:
        """Returns when the run has ended. Ctrl-C ends the run at a frame boundary, and then raises as usual."""
        try:
            _call_interruptibly("stmExitScheduler", "stmEnterScheduler")
        except StmError as error:
            raise error from self._raised

    def exit_scheduler(self) -> None:
        """Ends the whole run at a frame boundary. A later call does nothing."""
        _library().stmExitScheduler()

    def exit(self) -> None:
        """Leaves the master. During a run that counts as the loss of this client."""
        _library().stmClientExit()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.exit()

    def _callback(self, c_type: Callable[[Callable[..., None]], object], body: Callable[..., object]) -> object:
        def guarded(*arguments: object) -> None:
            try:
                if not hasattr(_thread, "is_held"):
                    # ctypes would make a thread state for each call, and drop the thread's locals with it.
                    ctypes.pythonapi.PyGILState_Ensure()
                    _thread.is_held = True
                body(*arguments)
            except BaseException as error:
                if os.getpid() != self._pid:
                    _end_forked_child(error)
                self._raised = self._raised or error
                _library().stmFailRunnable(_describe(error))

        _callbacks.append(c_type(guarded))
        return _callbacks[-1]


def _end_forked_child(error: BaseException) -> None:
    """A child that a runnable has forked has no main thread for its exception to end."""
    code = error.code if isinstance(error, SystemExit) else _describe(error).decode(errors="replace")
    try:
        if code is not None and not isinstance(code, int):
            print(code, file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code if isinstance(code, int) else int(code is not None))


def _describe(error: BaseException) -> bytes:
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip().replace("\0", "\\0")
    return text.encode(errors="backslashreplace")[-_MOST_TRACEBACK_BYTES:]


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
        file = None if config is None else _encode(os.fspath(config))
        options = (c_char_p * 2)(file, None if group is None else _encode(str(group)))
        self._handle = _Handle()
        _call("stmIpcOpen", _encode(name), options, byref(self._handle))
        weakref.finalize(self._handle, _library().stmIpcClose, c_void_p(self._handle.value)).atexit = False
        info = (c_size_t * 2)()
        _call("stmIpcGetInfo", self._handle, info)
        self.name = name
        self.frames: int = info[0]
        self.frame_size: int = info[1]

    def reset(self) -> None:
        """Discards what is queued, and tells the peer. The connection stands once both have called this."""
        _call("stmIpcReset", self._handle)

    def get_events(self) -> Event:
        """What has happened since the last call."""
        events = c_uint32()
        _call("stmIpcGetEvents", self._handle, byref(events))
        return Event(events.value)

    def wait_for_events(self, timeout_s: float | None = None) -> Event:
        """The same, but waits for one. It gives none after the timeout, or after a signal's handler has returned."""
        events = c_uint32()
        timeout_ms = -1 if timeout_s is None else round(min(max(1000 * timeout_s, 0), _INT32_MAX))
        _call("stmIpcWaitForEvents", self._handle, c_int32(timeout_ms), byref(events))
        return Event(events.value)

    def acquire_read(self) -> memoryview | None:
        """The next frame in place, as long as it was written. It is good until `advance_read` or a reset."""
        frame, length = c_void_p(), c_size_t()
        _call("stmIpcAcquireRead", self._handle, byref(frame), byref(length))
        return self._view(frame.value).toreadonly()[: length.value] if frame.value else None

    def advance_read(self) -> None:
        _call("stmIpcAdvanceRead", self._handle)

    def read_all(self) -> Iterator[memoryview]:
        """Each frame that is queued, in place. It is given back when the next is asked for."""
        while (frame := self.acquire_read()) is not None:
            yield frame
            self.advance_read()

    def acquire_write(self) -> memoryview | None:
        """The next frame to fill in place, or None if the queue is full."""
        frame = c_void_p()
        _call("stmIpcAcquireWrite", self._handle, byref(frame))
        return self._view(frame.value) if frame.value else None

    def advance_write(self, length: int | None = None) -> None:
        """Posts the frame. `length` defaults to all of it."""
        fitting = self.frame_size if length is None else self._fitting(length)
        _call("stmIpcAdvanceWrite", self._handle, c_size_t(fitting))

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
        _library().stmIpcShutdown(self._handle)

    def __enter__(self) -> Endpoint:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fitting(self, length: int) -> int:
        if not 0 <= length <= self.frame_size:
            raise _bad_parameter(f"a frame of {self.name} holds at most {self.frame_size} bytes, not {length}")
        return length

    def _view(self, address: int) -> memoryview:
        frame = (ctypes.c_ubyte * self.frame_size).from_address(address)
        vars(frame)["handle"] = self._handle
        return memoryview(frame).cast("B")
