"""What a kind of evidence looks at, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.frame_findings import Finding

Evidence = dict[str, float]  # by name. A name that is absent was not measured.


@dataclass(frozen=True)
class Place:
    """Where a track may play in a query."""

    query: Query
    track: Track
    nats: float  # the score of the peaks that align there
    finding: Finding | None = None  # the path through the frames, if both sides have them
    passage: Passage | None = None  # once the place has been chosen and described
    rivals: Sequence["Place"] = ()  # other uncut paths on which the two are the same music


class Kind(Protocol):
    """A module of this package."""

    def measure(self, place: Place) -> Evidence:
        """The named measures to store, if any."""

    def terms(self, evidence: Evidence) -> Evidence:
        """What the score weighs, from the stored evidence of every kind. It is a pure function."""
