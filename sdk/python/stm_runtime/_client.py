"""A client, and what its runnables are given."""

from __future__ import annotations

import ctypes
import os
import traceback
from collections.abc import Callable
from ctypes import byref, c_int32, c_int64, c_uint16, c_uint32, c_void_p

from ._callbacks import describe, end_forked_child, hold_thread, keep, nanoseconds, plain_function
from ._library import INT32_MAX, StmError, bad_parameter, call, call_interruptibly, encode, load_library


class _Info(ctypes.Structure):
    _fields_ = [("epoch_iterations", c_uint32), ("schedule_id", c_uint16)]


class RunnableInfo:
    """What a runnable is told. Its methods work only while that runnable runs."""

    def __init__(self) -> None:
        info = _Info()
        call("stmGetRuntimeInfo", byref(info))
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
        call("stmGetFrameTimes", times)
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
        self._jobs.append(plain_function(job, "a job"))


_Runnable = ctypes.CFUNCTYPE(None, c_void_p)
_Submitter = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)
_SwitchCallback = ctypes.CFUNCTYPE(None, c_uint16, c_uint16, c_void_p)


class Client:
    """A process is one client, once. Each call raises StmError with the codes that stm.h names for it."""

    def __init__(self, name: str, discriminator: int | None = None) -> None:
        """Waits for the master. `discriminator` defaults to STM_DISCRIMINATOR, and a negative one means none."""
        if discriminator is not None and not (isinstance(discriminator, int) and discriminator <= INT32_MAX):
            raise bad_parameter(f"the discriminator must be a whole number up to {INT32_MAX}, not {discriminator!r}")
        chosen = -1 if discriminator is None else -2 if discriminator < 0 else discriminator
        self._raised: BaseException | None = None
        self._pid = os.getpid()
        call_interruptibly("stmClientExit", "stmClientInitWithDiscriminator", encode(name), c_int32(chosen))

    def register_cpu_runnable(self, name: str, runnable: Callable[[RunnableInfo], object]) -> None:
        """`name` is without the client's. If the runnable raises, the run fails with its traceback."""
        plain_function(runnable, name)
        callback = self._callback(_Runnable, lambda _: runnable(RunnableInfo()))
        call("stmRegisterCpuRunnable", callback, encode(name), None)

    def register_submitter(self, name: str, submitter: Callable[[Stream, RunnableInfo], object]) -> None:
        """A runnable that puts jobs on a stream. They run in order, once the stream's fences have passed."""
        plain_function(submitter, name)
        # An epoch of several frames has a submittee for each.
        submitted: dict[int, Stream] = {}

        def run_jobs(handle: int) -> None:
            info = RunnableInfo()
            for job in submitted[handle]._jobs:
                job(info)

        jobs = self._callback(_Runnable, run_jobs)

        def submit(_: None, handle: int) -> None:
            stream = submitted[handle] = Stream(load_library().stmStreamName(c_void_p(handle)).decode())
            submitter(stream, RunnableInfo())
            stream._is_open = False
            call("stmEnqueueJob", c_void_p(handle), jobs, c_void_p(handle))

        call("stmRegisterSubmitter", self._callback(_Submitter, submit), encode(name), None)

    def on_schedule_switch(self, listener: Callable[[int, int], object]) -> None:
        """`listener` gets the IDs of the schedule and of each hyperepoch, before its first frame. There can be one."""
        plain_function(listener, "a listener")
        callback = self._callback(_SwitchCallback, lambda schedule, hyperepoch, _: listener(schedule, hyperepoch))
        call("stmRegisterCallBack", callback, None)

    def on_stall(self, after: str | float, callback: Callable[[], object]) -> None:
        """`callback` is called once when `after` ("50ms", or seconds) has gone by since the last runnable ended.

        The next runnable arms it again. It runs on a thread of its own, and so perhaps beside a runnable.
        """
        plain_function(callback, "a stall callback")
        after_ns = c_int64(nanoseconds(after))

        def call_back(_: None) -> None:
            try:
                callback()
            except Exception:
                # After a failure nobody else would tell of it.
                traceback.print_exc()
                raise

        call("stmRegisterStallCallback", self._callback(_Runnable, call_back, holds_thread=False), after_ns, None)

    def enter_scheduler(self) -> None:
        """Returns when the run has ended. Ctrl-C ends the run at a frame boundary, and then raises as usual."""
        try:
            call_interruptibly("stmExitScheduler", "stmEnterScheduler")
        except StmError as error:
            raise error from self._raised

    def exit_scheduler(self) -> None:
        """Ends the whole run at a frame boundary. A later call does nothing."""
        load_library().stmExitScheduler()

    def exit(self) -> None:
        """Leaves the master. During a run that counts as the loss of this client."""
        load_library().stmClientExit()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.exit()

    def _callback(
        self, c_type: Callable[[Callable[..., None]], object], body: Callable[..., object], holds_thread: bool = True
    ) -> object:
        def guarded(*arguments: object) -> None:
            try:
                if holds_thread:
                    hold_thread()
                body(*arguments)
            except BaseException as error:
                if os.getpid() != self._pid:
                    end_forked_child(error)
                self._raised = self._raised or error
                load_library().stmFailRunnable(describe(error))

        return keep(c_type(guarded))
