"""Saying why the first commands after an installation are slow."""

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cratedig.index.progress import Progress

PACKAGE = Path(__file__).parents[1]
POLL_SECONDS = 0.5
MESSAGE = "Compiling the code that this command needs. That takes up to a minute, once for this installation."


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    """Whichever process compiles holds a lock (see compiled/cache.py), so this notices Spark's local workers too."""
    done = threading.Event()

    def watch() -> None:
        seen = 0
        while seen < 3 and not done.wait(POLL_SECONDS):  # libraries compile a little in every process
            seen += _is_locked()
        if not done.is_set():
            progress.say(MESSAGE)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _is_locked() -> bool:
    with suppress(OSError):
        folder = os.open(PACKAGE, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(folder)
    return False
