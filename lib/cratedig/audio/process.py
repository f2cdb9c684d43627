"""Decoder processes, started on demand and reused. Importing this module loads neither NumPy nor a decoder."""

import atexit
import contextlib
import os
import signal
import socket
import subprocess
import sys
from multiprocessing.connection import Connection
from typing import Any

from cratedig.errors import ProgramError, StorageError, UnusableAudioError

# The parent's import path may hold archives from --py-files.
PROGRAM = """
import sys
sys.path[:] = sys.argv[3:]
try:
    from cratedig.audio.self_test import check_libraries
    from cratedig.audio.worker import serve
    check_libraries()
except Exception as error:
    from multiprocessing.connection import Connection
    Connection(int(sys.argv[1])).send(repr(error))
else:
    serve(int(sys.argv[1]), int(sys.argv[2]))
"""
# One core each. With glibc's default thresholds every chunk's memory would go back to the system and fault in again.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}
START_SECONDS = 300.0  # imports from a cold network file system
PATIENCE = 5  # times limits.stall_seconds, on the clock: a decoder that waits this long without computing has no disk
CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGTRAP)


class Decoder:
    """One child process, used by one reader at a time."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.setblocking(True)  # whatever default timeout the application has set
            theirs.setblocking(True)
            arguments = [str(theirs.fileno()), str(os.getpid()), *(os.path.abspath(entry) for entry in sys.path)]
            try:
                self.process = subprocess.Popen(
                    [sys.executable, "-c", PROGRAM, *arguments],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,  # libraries print their own complaints about damaged files
                    env=os.environ | ENVIRONMENT,
                    process_group=0,  # Ctrl-C is the parent's to handle
                )
            except OSError as error:
                raise ProgramError(f"cannot start the decoder with {sys.executable}: {error.strerror}") from error
            self._connection = Connection(ours.detach())
        self._ready = False

    def send(self, message: object) -> None:
        with contextlib.suppress(ConnectionError):  # the next `receive` says why
            self._connection.send(message)

    def receive(self, path: str, stall_seconds: float) -> Any:
        """The next message. If there will be none, the process is ended and the error says whose fault that is."""
        try:
            if not self._ready:
                self._await_start()
            if self._connection.poll(PATIENCE * stall_seconds):
                return self._connection.recv()
        except (EOFError, OSError):
            status = self.stop()
            if -status == signal.SIGPROF:
                reason = f"the decoder hung for limits.stall_seconds, {stall_seconds:g}"
                raise UnusableAudioError(f"unreadable: {reason}") from None
            if -status == signal.SIGILL:
                raise ProgramError(f"the decoder of {path} needs instructions that this processor lacks") from None
            if -status in CRASHES:
                raise UnusableAudioError(f"unreadable: the decoder crashed ({signal.Signals(-status).name})") from None
            raise StorageError(f"the decoder of {path} was killed (status {status}); check free memory") from None
        self.stop()
        raise StorageError(f"cannot read {path}: nothing came for {PATIENCE * stall_seconds:g} s; check its disk")

    def _await_start(self) -> None:
        try:
            greeting = self._connection.recv() if self._connection.poll(START_SECONDS) else "it does not answer"
        except (EOFError, OSError):
            greeting = f"exit status {self.stop()}"
        if greeting != "ready":
            self.stop()
            raise ProgramError(f"cannot start the decoder: {greeting}; check the installation of av, numpy and soxr")
        self._ready = True

    def stop(self) -> int:
        """End the process and return its status."""
        self.process.kill()
        self._connection.close()
        with contextlib.suppress(subprocess.TimeoutExpired):  # not even SIGKILL ends a read from a dead mount
            return self.process.wait(PATIENCE)
        return -signal.SIGKILL


_idle: list[Decoder] = []  # `append` and `pop` are atomic, so threads need no lock


def prestart() -> None:
    """Start a decoder without waiting for it, so that its imports overlap with the caller's."""
    if not _idle:
        _idle.append(Decoder())


def take() -> Decoder:
    while True:
        try:
            decoder = _idle.pop()
        except IndexError:
            return Decoder()
        if decoder.process.poll() is None:
            return decoder
        decoder.stop()


def give_back(decoder: Decoder) -> None:
    _idle.append(decoder)


@atexit.register
def stop_idle() -> None:
    """End the decoders that are not in use. Only then does their CPU time count among this process's children's."""
    while _idle:
        _idle.pop().stop()


os.register_at_fork(after_in_child=_idle.clear)
