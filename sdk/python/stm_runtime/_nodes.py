"""The nodes of an application: the base of the generated classes, and running them."""

from __future__ import annotations

import abc
import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int64, c_size_t, c_void_p
from typing import Any, ClassVar, NamedTuple, Optional

from ._callbacks import describe, end_forked_child, hold_thread, keep, nanoseconds, plain_function
from ._data import Struct
from ._library import StmError, bad_parameter, encode, load_library
from ._ports import Info, Input, InputView, Output, OutputView

#: The identifier, the name in the application, the data type, and the count of an array.
_Port = tuple[str, str, type[Struct], Optional[int]]
_SIGNALLED = 128
_OneArgument = ctypes.CFUNCTYPE(None, c_void_p)
_TwoArguments = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)


class NodeType(NamedTuple):
    """As stmNodeType_t, with what Python must know to make an instance."""

    name: str
    client: str
    command: str
    members: list[str]
    inputs: list[_Port]
    outputs: list[_Port]
    parameters: list[tuple[str, str, str]]
    passes: list[tuple[str, str]]


class _Type(ctypes.Structure):
    _fields_ = [
        ("name", c_char_p),
        ("client", c_char_p),
        ("command", c_char_p),
        ("members", POINTER(c_char_p)),
        ("create", _TwoArguments),
        ("userdata", c_void_p),
    ]


class _Numbers(ctypes.Structure):
    _fields_ = [("items", POINTER(c_double)), ("length", c_size_t)]


class _Strings(ctypes.Structure):
    _fields_ = [("items", POINTER(c_char_p)), ("length", c_size_t)]


class Group:
    """A node's inputs, outputs or parameters."""

    def __init__(self, members: dict[str, object]) -> None:
        vars(self).update(members)

    def __repr__(self) -> str:
        return repr(vars(self))

    def _stm_refuse(self, name: str, _: object) -> None:
        hint = "a port's value is in its data, and stm param sets a live parameter"
        raise AttributeError(f"{name} cannot be set ({hint})")


# Not in the class's body, where it would make type checkers accept any name.
setattr(Group, "__setattr__", Group._stm_refuse)


class Node(abc.ABC):
    """`name`, `inputs`, `outputs` and `parameters` are there before `__init__`, which takes no arguments."""

    _stm_type: ClassVar[NodeType]
    _stm_handle: c_void_p
    #: The instance's.
    name: str

    def SETUP(self, info: Info) -> None:
        """Runs after the inputs are taken."""

    def TEARDOWN(self, info: Info) -> None:
        """Runs before the outputs are sent."""

    def on_stop(self, clean_up: Callable[[], object]) -> None:
        """`clean_up` is called when the run ends, however it does. Those of a program are called the last first."""
        callback = _callback(self._stm_handle, plain_function(clean_up, "a clean-up"))
        load_library().stmBindCleanUp(self._stm_handle, keep(_OneArgument(callback)), None)

    def on_stall(self, after: str | float, callback: Callable[[], object]) -> None:
        """`callback` is called once when `after` ("50ms", or seconds) has gone by since this node's last frame ended.

        Only in `__init__`. The next frame arms it again. It runs on another thread than the passes, and must leave the
        ports alone.
        """
        guarded = _callback(self._stm_handle, plain_function(callback, "a stall callback"))
        load_library().stmNodeOnStall(self._stm_handle, c_int64(nanoseconds(after)), keep(_OneArgument(guarded)), None)

    def exit_scheduler(self) -> None:
        """Ends the whole run cleanly, at a frame boundary."""
        load_library().stmNodeExitScheduler(self._stm_handle)


def run(*classes: type[Node]) -> None:
    """Runs this program's client, whose instances are of these classes, under a master or in a simulation or replay.

    Returns after a clean end. After a failure, which has been shown, it raises SystemExit.
    """
    for kind in classes:
        if not (isinstance(kind, type) and issubclass(kind, Node) and kind is not Node):
            raise bad_parameter(f"run takes classes that are derived from generated node types, not {kind!r}")
    library = _declared_library()
    types = keep((_Type * len(classes))(*map(_type_of, classes)))
    if os.environ.get("STM_STEPPER"):
        _watch_for_debugger()
    # Python's own handler would wait until the library returns, so the library is left to install one.
    lends_sigint = threading.current_thread() is threading.main_thread() and (
        signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if lends_sigint:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        status: int = library.stmRunNodes(types, c_size_t(len(classes)))
    finally:
        if lends_sigint:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if status == _SIGNALLED + signal.SIGINT:
        raise KeyboardInterrupt
    if status != 0:
        raise SystemExit(status)


def _declared_library() -> ctypes.CDLL:
    library = load_library()
    if not hasattr(library, "stmRunNodes"):
        raise StmError("STM_ERROR_NOT_SUPPORTED", f"{library._name} is too old for nodes (install this release's)")
    library.stmNodeName.restype = c_char_p
    library.stmGetNumbers.restype = _Numbers
    library.stmGetStrings.restype = _Strings
    library.stmNextValue.restype = c_bool
    library.stmSinceReleaseNs.restype = library.stmTimeOfDayNs.restype = c_int64
    library.stmNextValue.argtypes = library.stmSinceReleaseNs.argtypes = library.stmTimeOfDayNs.argtypes = [c_void_p]
    return library


def _watch_for_debugger() -> None:
    def listen(event: str, _: object) -> None:
        if event in ("pdb.Pdb", "sys.settrace"):
            load_library().stmNoteDebugger()

    if sys.gettrace() or "bdb" in sys.modules or "pydevd" in sys.modules:
        load_library().stmNoteDebugger()
    else:
        sys.addaudithook(listen)


def _type_of(kind: type[Node]) -> _Type:
    own = kind._stm_type
    members = (c_char_p * (len(own.members) + 1))(*map(encode, own.members))

    def create(address: int, _: None) -> None:
        handle = c_void_p(address)
        _callback(handle, lambda: _create(kind, handle))(None)

    return _Type(encode(own.name), encode(own.client), encode(own.command), members, _TwoArguments(create), None)


def _create(kind: type[Node], handle: c_void_p) -> None:
    library, own = load_library(), kind._stm_type
    node = keep(kind.__new__(kind))
    node._stm_handle = handle
    node.name = library.stmNodeName(handle).decode()
    groups = {
        "inputs": {port[0]: _bind(library.stmBindInputs, handle, Input, InputView, port) for port in own.inputs},
        "outputs": {port[0]: _bind(library.stmBindOutputs, handle, Output, OutputView, port) for port in own.outputs},
        "parameters": {word: _parameter(handle, name, of_kind) for word, name, of_kind in own.parameters},
    }
    for name, members in groups.items():
        setattr(node, name, getattr(kind, name.capitalize())(members))
    _follow_live_parameters(handle, own, vars(getattr(node, "parameters")))
    kind.__init__(node)
    for word, name in [("SETUP", "SETUP"), *own.passes, ("TEARDOWN", "TEARDOWN")]:
        method = getattr(node, word)
        if getattr(method, "__func__", None) not in (Node.SETUP, Node.TEARDOWN):
            callback = _pass_callback(handle, plain_function(method, f"pass {name}"))
            library.stmBindPass(handle, encode(name), keep(_TwoArguments(callback)), None)
    # What exists by now would make every full collection long.
    gc.freeze()


def _bind(bind: Callable[..., object], handle: c_void_p, end: Any, view: Any, port: _Port) -> object:
    _, name, kind, count = port
    views = keep((view * (count or 1))())
    bind(handle, encode(name), views)
    ends = tuple(end(kind, each) for each in views)
    return ends[0] if count is None else ends


def _parameter(handle: c_void_p, name: str, kind: str) -> object:
    library = load_library()
    is_text = kind.startswith("string")
    found = (library.stmGetStrings if is_text else library.stmGetNumbers)(handle, encode(name))
    items = [item.decode() if is_text else item for item in found.items[: found.length]]
    if kind.endswith("[]"):
        return items
    return int(items[0]) if kind == "integer" else bool(items[0]) if kind == "boolean" else items[0]


def _follow_live_parameters(handle: c_void_p, own: NodeType, values: dict[str, Any]) -> None:
    members = dict(zip(own.members[::2], own.members[1::2]))
    live = [each for each in own.parameters if members[f"parameter {each[1]}"].startswith("live ")]

    def refresh() -> None:
        hold_thread()
        for word, name, kind in live:
            if kind.endswith("[]"):
                values[word][:] = _parameter(handle, name, kind)
            else:
                values[word] = _parameter(handle, name, kind)

    if live:
        load_library().stmBindParameters(handle, keep(_OneArgument(_callback(handle, refresh))), None)


def _fail(handle: c_void_p, error: BaseException, pid: int) -> None:
    if os.getpid() != pid:
        end_forked_child(error)
    load_library().stmNodeFail(handle, describe(error))


def _callback(handle: c_void_p, body: Callable[[], object]) -> Callable[[None], None]:
    pid = os.getpid()

    def guarded(_: None) -> None:
        try:
            body()
        except BaseException as error:
            _fail(handle, error, pid)

    return guarded


def _pass_callback(handle: c_void_p, method: Callable[[Info], object]) -> Callable[[None, int], None]:
    pid = os.getpid()
    info: Info | None = None

    def guarded(_: None, address: int) -> None:
        nonlocal info
        try:
            hold_thread()
            if info is None:
                info = Info(address)
            method(info)
        except BaseException as error:
            _fail(handle, error, pid)

    return guarded
