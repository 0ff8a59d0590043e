"""Compiles the C library where none is installed. The result is cached like Python's own compiled files."""

from __future__ import annotations

import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

_HERE = Path(__file__).resolve().parent
SOURCES = _HERE.parent.parent / "c" / "src"

_FLAGS = ["-std=c11", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread", "-D_GNU_SOURCE", "-DSTM_NO_CUDA"]
_LINKING = ["-Wl,-z,now", "-Wl,-z,nodelete"]


def built_library() -> Path:
    """Raises OSError."""
    headers = SOURCES.parent / "include"
    files = sorted([*SOURCES.rglob("*.[ch]"), *headers.glob("*.h")])
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
    name = f"libstm_runtime-{platform.machine()}-{digest}.so"
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [_HERE / "__pycache__" / name, Path(cache, "stm-runtime", name)]
    for place in places:
        if os.path.exists(place):
            return place
    place = places[0 if os.access(places[0].parent if places[0].parent.exists() else _HERE, os.W_OK) else 1]
    place.parent.mkdir(parents=True, exist_ok=True)
    # Several clients may start at once.
    folder = os.open(place.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        if not place.exists():
            _compile([f"-I{SOURCES}", f"-I{headers}", *(str(file) for file in files if file.suffix == ".c")], place)
    finally:
        os.close(folder)
    return place


def _compile(inputs: list[str], library: Path) -> None:
    print("compiling libstm_runtime for Python, which happens once", file=sys.stderr)
    partial = library.with_suffix(".partial")
    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        result = subprocess.run([*compiler, *_FLAGS, *inputs, *_LINKING, "-o", str(partial)], capture_output=True)
    except OSError as error:
        raise OSError(f"compiling it needs a C compiler: {error}") from None
    if result.returncode != 0:
        raise OSError(f"{compiler[0]} has failed: {result.stderr.decode(errors='replace')[-2000:]}")
    partial.replace(library)
