"""The decoder process: it serves one file after another, and the system ends it if it hangs or grows."""

import contextlib
import gc
import os
import resource
import signal
import threading
import time
import traceback
from multiprocessing.connection import Connection

import numpy as np

from cratedig.audio import reader
from cratedig.audio.remarks import listening
from cratedig.audio.tags import printable
from cratedig.errors import CratedigError, ProgramError, StorageError, UnusableAudioError
from cratedig.settings.inputs import LimitSettings

PARENT_CHECK_SECONDS = 1.0


def serve(descriptor: int, parent: int) -> None:
    """Answer each request with tags, blocks, and then None or an error. Any message in between cancels it.

    A remark goes out as a string when it arises.
    """
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    np.seterr(all="ignore")
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    gc.freeze()  # later collections pass over the imports, and take microseconds
    idle_bytes = _mapped_bytes()
    connection = Connection(descriptor)
    connection.send("ready")
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            if request := connection.recv():
                with listening(connection.send):
                    connection.send(_answer(connection, idle_bytes, *request))
                gc.collect()  # PyAV's containers sit in cycles, and must not count against the next file's memory
    os._exit(0)  # there is nothing to tidy


def _answer(
    connection: Connection,
    idle_bytes: int,
    path: str,
    rate: int | None,
    mono: bool,
    limits: LimitSettings,
    profiled: bool = False,
) -> CratedigError | None:
    has_its_memory = bool(idle_bytes) and _limit_memory(idle_bytes + (limits.decoder_mb << 20))
    try:
        # This clock counts CPU time, so neither a busy machine nor a slow disk or reader looks like a hang.
        signal.setitimer(signal.ITIMER_PROF, limits.stall_seconds)
        for message in reader.read(path, rate, mono, limits, profiled):
            connection.send(message)
            if connection.poll():
                break
            signal.setitimer(signal.ITIMER_PROF, limits.stall_seconds)
    except CratedigError as error:
        return error
    except MemoryError:
        if not has_its_memory:
            return StorageError(f"the decoder of {printable(path)} ran out of memory; check free memory and ulimit -v")
        return UnusableAudioError(f"unreadable: decoding takes more memory than limits.decoder_mb, {limits.decoder_mb}")
    except Exception as error:  # the errors that bad content gives are all handled where they arise
        return _program_error(error, path)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def _program_error(error: Exception, path: str) -> ProgramError:
    """The traceback stays in this process, so the message says where it ended."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return ProgramError(
        f"cratedig or one of its libraries failed while decoding {printable(path)} "
        f"({cause}, at {os.path.basename(place.filename)}:{place.lineno}): "
        "check the installation, and if other files decode, move this one aside and report the error"
    )


def _limit_memory(size: int) -> bool:
    """Whether the address space may now grow to `size` bytes. A hard limit that is lower wins."""
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    allowed = size if hard == resource.RLIM_INFINITY else min(size, hard)
    resource.setrlimit(resource.RLIMIT_AS, (allowed, hard))
    return allowed == size


def _mapped_bytes() -> int:
    """This process's address space; 0 outside Linux, where its limit is not enforced either."""
    try:
        with open("/proc/self/statm") as status:
            return int(status.read().split()[0]) * resource.getpagesize()
    except OSError:
        return 0


def _exit_with(parent: int) -> None:
    """A decoder that is stuck never notices that its connection has closed."""
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK_SECONDS)
    os._exit(0)
