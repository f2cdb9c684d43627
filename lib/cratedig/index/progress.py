"""How long work tells its caller what is happening."""

import logging
from collections import Counter

# More files than this are counted, not named.
MOST_NAMED = 20


class Progress:
    """Logs warnings and shows nothing else. The command line has a subclass that does."""

    def __init__(self) -> None:
        self.used = self.unused = 0
        self.unanswered = 0  # queries that storage failed on, whose lack of a match says nothing
        self.work: Counter[str] = Counter()  # what the tasks of finished stages counted

    def start(self, label: str, total: int | None = None, unit: str = "files") -> None:
        """A new stage of `total` units begins."""

    def update(self, done: int, audio_seconds: float = 0.0) -> None:
        """So much of the stage is done."""

    def finish(self) -> None:
        """No stage is running."""

    def say(self, message: str) -> None:
        """Something worth knowing that is no warning."""

    def warn(self, message: str) -> None:
        logging.getLogger("cratedig").warning(message)

    def report_files(self, used: int, unused: int, reasons: list[tuple[str, str]]) -> None:
        """How many input files gave a result and how many did not, with the (URI, reason) of some of those."""
        self.used, self.unused = self.used + used, self.unused + unused
        for uri, reason in reasons[:MOST_NAMED]:
            self.warn(reason if uri in reason else f"{uri}: {reason}")
        if unused > (named := min(len(reasons), MOST_NAMED)):
            self.warn(f"{unused - named} more files could not be used")

    def report_remarks(self, count: int, remarks: list[tuple[str, str]]) -> None:
        """How many files were read only in part, with the (URI, remark) of some of those."""
        for uri, remark in remarks[:MOST_NAMED]:
            self.warn(f"{uri}: {remark}")
        if count > (named := min(len(remarks), MOST_NAMED)):
            self.warn(f"{count - named} more files were read only in part")


class Quiet(Progress):
    """For a step that is done a second time, and has said everything."""

    def warn(self, message: str) -> None:
        pass
