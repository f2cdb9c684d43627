"""Making numba's cache on disk safe for Spark's workers, for read-only images and for upgrades.

This builds on private parts of numba, so pyproject.toml bounds its version.
"""

import atexit
import fcntl
import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock

PACKAGE = Path(__file__).parents[1]
OWN_IMPORT = re.compile(rb"^from (cratedig[\w.]*) import (\w*)", re.MULTILINE)


class KernelCache(caching.FunctionCache):
    """Machine code holds the constants and helpers of other modules, so it is valid only while they are unchanged too.

    Where the package is read-only, numba looks only in a folder of the user's. This also reads what was compiled when
    the package was installed.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        named = self._impl.filename_base, source_stamp(function.__module__)
        self._cache_file = _Files(self._cache_path, *named)
        beside = Path(function.__code__.co_filename).with_name("__pycache__")
        self._cache_file.installed = caching.IndexDataCacheFile(str(beside), *named)


class _Files(caching.IndexDataCacheFile):
    installed: caching.IndexDataCacheFile

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            if found := self.installed.load(key):
                return found
        return super().load(key)


@functools.cache
def source_stamp(module: str) -> bytes:
    """A digest of the module's source and of every module of ours that it imports, directly or not."""
    modules, waiting = {module}, [module]
    while waiting:
        for parent, name in OWN_IMPORT.findall(_source(waiting.pop())):
            fresh = {parent.decode(), f"{parent.decode()}.{name.decode()}"} - modules
            modules |= fresh
            waiting += fresh
    return hashlib.sha256(b"".join(map(_source, sorted(modules)))).digest()


@functools.cache
def _source(module: str) -> bytes:
    """Nothing for a name that is no module."""
    path = "/".join(module.split(".")[1:])
    for file in (f"{path}.py", f"{path}/__init__.py".lstrip("/")):
        with suppress(OSError):
            return resources.files("cratedig").joinpath(file).read_bytes()
    return b""


def ensure_writable() -> None:
    """Executors often have a read-only package and home, where numba refuses to define a cached function."""
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(PACKAGE, os.W_OK):
        return
    if os.access(os.path.expanduser("~"), os.W_OK):
        return
    user = os.getuid()
    folder = Path(tempfile.gettempdir(), f"cratedig-numba-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.stat().st_uid != user:  # the cache is code: never load another user's
        folder = Path(tempfile.mkdtemp(prefix="cratedig-numba-"))
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    numba.config.reload_config()


def compile_in_turns() -> None:
    """Let one process of this installation compile at a time, and the others load what it saved.

    numba does not lock its cache. Two workers that compile librosa's beat tracker at once can each leave a part of it,
    and every later process then crashes. librosa compiles on import, so the hook is on numba's class and not on
    our own kernels.
    """
    turn, load = _Turn(), caching.Cache.load_overload

    def load_or_wait(cache: caching.Cache, *key: Any) -> Any:
        if (found := load(cache, *key)) is None and turn.take():
            return load(cache, *key)
        return found

    caching.Cache.load_overload = load_or_wait  # type: ignore[method-assign]
    event.register("numba:compiler_lock", turn)


def exit_between_compilations() -> None:
    """For a process whose daemon threads may compile: LLVM crashes if the exit takes it apart under one of them."""
    atexit.register(global_compiler_lock.acquire)


class _Turn(event.Listener):
    """A lock on the package's folder, held until the thread leaves numba's compiler, which saves before that."""

    def __init__(self) -> None:
        self._held = threading.local()

    def take(self) -> bool:
        if getattr(self._held, "folder", None) is not None or not global_compiler_lock.is_locked():
            return False
        with suppress(OSError):  # some network mounts lock no folder, and a zip archive has none
            self._held.folder = os.open(PACKAGE, os.O_RDONLY)
            fcntl.flock(self._held.folder, fcntl.LOCK_EX)
        return True

    def on_start(self, event: event.Event) -> None:
        pass

    def on_end(self, event: event.Event) -> None:
        if getattr(self._held, "folder", None) is not None and not global_compiler_lock.is_locked():
            os.close(self._held.folder)
            self._held.folder = None
