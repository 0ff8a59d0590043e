"""Loads the C library, and turns its error codes into exceptions."""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from ctypes import c_char_p

INT32_MAX = 2**31 - 1


class StmError(Exception):
    """Every failure that the runtime reports. `code` is stable, such as "STM_ERROR_TIMEOUT"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def bad_parameter(message: str) -> StmError:
    return StmError("STM_ERROR_BAD_PARAMETER", message)


def _open_library() -> ctypes.CDLL:
    named = os.environ.get("STM_RUNTIME_LIBRARY")
    if named:
        return ctypes.CDLL(named)
    try:
        return ctypes.CDLL("libstm_runtime.so.0")
    except OSError:
        # Here, since what has a library should not pay for importing it.
        from ._build import SOURCES, built_library

        if not SOURCES.is_dir():
            raise
    return ctypes.CDLL(str(built_library()))


@functools.cache
def load_library() -> ctypes.CDLL:
    try:
        library = _open_library()
    except OSError as error:
        remedy = "build sdk/c, and install it or name its libstm_runtime.so in STM_RUNTIME_LIBRARY"
        raise StmError("STM_ERROR_NOT_FOUND", f"the C library cannot be loaded: {error} ({remedy})") from None
    library.stmLastErrorMessage.restype = library.stmStreamName.restype = c_char_p
    return library


def call(function: str, *arguments: object) -> None:
    library = load_library()
    code: int = getattr(library, function)(*arguments)
    if code != 0:
        name = (c_char_p * (code + 1)).in_dll(library, "stmErrorCodeNames")[code] or b""
        raise StmError(name.decode(), library.stmLastErrorMessage().decode(errors="replace"))


def call_interruptibly(cancel: str, function: str, *arguments: object) -> None:
    """Signal handlers run only while the main thread is in Python, so another thread makes the call."""
    done = threading.Event()
    errors: list[Exception] = []

    def work() -> None:
        try:
            call(function, *arguments)
        except Exception as error:
            errors.append(error)
        done.set()

    load_library()
    threading.Thread(target=work, daemon=True).start()
    try:
        done.wait()
    except BaseException:
        while not done.is_set():
            getattr(load_library(), cancel)()
            done.wait(0.05)
        raise
    if errors:
        raise errors[0]


def encode(name: str) -> bytes:
    if not isinstance(name, str) or "\0" in name:
        raise bad_parameter(f"a name must be a string with no zero in it, not {name!r}")
    return name.encode(errors="surrogateescape")
