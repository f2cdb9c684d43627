"""Ctrl-C ends a command with one line, wherever it arrives. This module imports next to nothing, so it is in time."""

import _signal  # `signal` takes ten times as long
import os
import sys

INTERRUPTED = 130
MESSAGE = "Interrupted. Nothing is lost, and the same command takes up its saved work."
was_interrupted = False


def exit_at_once(*_: object) -> None:
    """A handler for when there is nothing to tidy up, or the user will not wait for it."""
    os.write(2, f"{MESSAGE}\n".encode())
    os._exit(INTERRUPTED)


def while_starting() -> None:
    _handle_with(exit_at_once)


def while_working() -> None:
    _handle_with(_unwind)
    sys.unraisablehook = _raise_again


def while_ending() -> None:
    _handle_with(_signal.SIG_IGN)


def _handle_with(handler: object) -> None:
    if _signal.getsignal(_signal.SIGINT) != _signal.SIG_IGN:  # as in a background job
        _signal.signal(_signal.SIGINT, handler)


def _unwind(*_: object) -> None:
    global was_interrupted
    was_interrupted = True
    _signal.signal(_signal.SIGINT, exit_at_once)
    raise KeyboardInterrupt


def _raise_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops what is raised in a finaliser or a callback, such as the compiler's."""
    if not was_interrupted:
        sys.__unraisablehook__(unraisable)
    elif isinstance(unraisable.exc_value, KeyboardInterrupt):
        import threading

        _signal.signal(_signal.SIGINT, _unwind)
        threading.Timer(0.05, os.kill, (os.getpid(), _signal.SIGINT)).start()
