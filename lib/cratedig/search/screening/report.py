"""What a run of `screen` says of itself: the report for programs, and the same in sentences for the sheets."""

from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, NamedTuple

import msgspec

from cratedig.search.handle import Index
from cratedig.search.screening.pipeline import Screening
from cratedig.search.screening.rows import DECISIONS, FINDINGS
from cratedig.settings import Settings

SETTLING_VERDICTS = ("rejected", "reversed", "licensed")  # after these, a row needs nothing more from anybody
TALLIED = ["decision", "same_owner", "verdict"]
MOST_NAMED_SOURCES = 5  # chosen to fit a line of a sheet


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Tally(NamedTuple):
    """So many rows have these values of the TALLIED columns."""

    decision: str
    same_owner: bool | None
    verdict: str | None
    rows: int


class ScreenReport(msgspec.Struct, kw_only=True):
    """docs/screen.md describes the fields."""

    status: str = "running"
    exit_code: int | None = None
    error: str | None = None
    started: str = msgspec.field(default_factory=now)
    finished: str | None = None
    version: str = msgspec.field(default_factory=lambda: version("cratedig"))
    index: str
    snapshot: int | None = None
    tracks: int | None = None
    deliveries: int | None = None
    rows: dict[str, int] = {}
    open_rows: dict[str, int] = {}
    options: dict[str, Any]
    settings: Settings

    def note_index(self, index: Index) -> None:
        self.index, self.snapshot = index.uri, index.snapshot.number
        self.tracks = sum(shard.live_tracks for shard in index.snapshot.catalog.shards)

    def count(self, deliveries: int, tallies: Iterable[Tally]) -> None:
        self.deliveries, self.rows, self.open_rows = deliveries, dict.fromkeys(DECISIONS, 0), dict.fromkeys(FINDINGS, 0)
        for tally in tallies:
            self.rows[tally.decision] += tally.rows
            if tally.decision in FINDINGS and not tally.same_owner and tally.verdict not in SETTLING_VERDICTS:
                self.open_rows[tally.decision] += tally.rows

    def in_sentences(self) -> list[str]:
        sources = self.options["sources"]
        named = ", ".join(sources[:MOST_NAMED_SOURCES]) + ", …" * (len(sources) > MOST_NAMED_SOURCES)
        among = f"only among the tracks of a watch list ({named})" if sources else "among all of those tracks"
        return [
            f"Copies were looked for among the {self.tracks:,} tracks of {self.index}, and in the same delivery batch.",
            f"Samples were looked for {among}, at {self.options['effort']} effort.",
            f"The check against the audio itself was {'on' if self.options['check_audio'] else 'off'}.",
        ]


def options_of(asked: Screening) -> dict[str, Any]:
    samples = asked.samples
    searching = {"effort": samples.effort.name, "check_audio": samples.check_audio, "sources": list(samples.sources)}
    return searching | {"metadata": asked.labelling.metadata, "indexed": asked.indexed}
