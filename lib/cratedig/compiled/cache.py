"""Making numba's cache on disk safe for Spark's workers."""

import fcntl
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock

PACKAGE = Path(__file__).parents[1]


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
    and every later process then crashes.
    """
    turn, load = _Turn(), caching.Cache.load_overload

    def load_or_wait(cache: caching.Cache, *key: Any) -> Any:
        if (found := load(cache, *key)) is None and turn.take():
            return load(cache, *key)
        return found

    caching.Cache.load_overload = load_or_wait  # type: ignore[method-assign]
    event.register("numba:compiler_lock", turn)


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
