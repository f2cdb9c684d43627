"""Timing runs against each other on a machine whose speed drifts: they take short turns, and stand still between."""

import contextlib
import select
import time

import psutil


def seconds_in_turns(groups):
    """Each group is the seconds of its turn, and sessions that have begun a command and run at once.

    Returns the seconds that each session took, counting its own turns only.
    """
    spent = {session: 0.0 for _, sessions in groups for session in sessions}
    stopped = {session: _stop(session) for session in spent}
    try:
        while stopped:
            for seconds, sessions in groups:
                running = {session.process.stdout: session for session in sessions if session in stopped}
                for session in running.values():
                    _resume(stopped.pop(session))
                began = time.monotonic()
                while running and (left := began + seconds - time.monotonic()) > 0:
                    for output in select.select(list(running), [], [], left)[0]:
                        session = running.pop(output)
                        session.result()
                        spent[session] += time.monotonic() - began
                for session in running.values():
                    stopped[session] = _stop(session)
                    spent[session] += time.monotonic() - began
    finally:
        for processes in stopped.values():
            _resume(processes)
    return spent


def _stop(session):
    root, stopped = psutil.Process(session.process.pid), set()
    while new := {root, *root.children(recursive=True)} - stopped:  # one may start another meanwhile
        for process in new:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
        stopped |= new
    return stopped


def _resume(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.resume()
