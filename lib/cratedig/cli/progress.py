"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import re
import sys
import time
from datetime import timedelta
from typing import Any

from cratedig.index.progress import Progress

LINE_SECONDS = 10.0
# A cluster's workers cannot say that they are compiling, so a stage that stays at nothing for this long says so.
STILL_SECONDS = 45.0
STILL = "No task has finished yet. An executor without compiled code for its processor compiles it first."
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


class Lines(Progress):
    """Quick work prints nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._label, self._unit, self._total = "", "", 0
        self._began = self._printed = time.monotonic()
        self._explained = False

    def start(self, label: str, total: int | None = None, unit: str = "files") -> None:
        self._label, self._unit, self._total, self._began = label, unit, total or 0, time.monotonic()
        self._show(0, "")

    def update(self, done: int, audio_seconds: float = 0.0) -> None:
        done = min(done, self._total)
        if not done and not self._explained and time.monotonic() - self._began >= STILL_SECONDS:
            self._explained = True
            self.say(STILL)
        parts = [f"{done:,}/{self._total:,} {self._unit}"]
        if audio_seconds:
            parts.append(f"{audio_seconds / 3600:,.1f} h of audio")
        if 0 < done < self._total:
            parts.append(
                f"{timedelta(seconds=round((time.monotonic() - self._began) * (self._total / done - 1)))} left"
            )
        self._show(done, ", ".join(parts))

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}")

    def say(self, message: str) -> None:
        print(CONTROL.sub("?", message), file=sys.stderr, flush=True)

    def _show(self, done: int, status: str) -> None:
        if time.monotonic() - self._printed >= LINE_SECONDS:
            self._printed = time.monotonic()
            self.say(f"{self._label}: {status}" if status else self._label)


class Bar(Lines):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None

    def start(self, label: str, total: int | None = None, unit: str = "files") -> None:
        from rich import console, progress

        self.finish()
        columns = progress.SpinnerColumn(), "{task.description}", progress.BarColumn(), "{task.fields[status]}"
        self._bar = progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._task = self._bar.add_task(label, total=total, status="")
        self._bar.start()
        super().start(label, total, unit)

    def finish(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _show(self, done: int, status: str) -> None:
        if self._bar:
            self._bar.update(self._task, completed=done, status=status)


def new_progress() -> Lines:
    return Bar() if sys.stderr.isatty() else Lines()
