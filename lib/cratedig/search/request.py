"""What a user asks of a search."""

from collections.abc import Sequence
from dataclasses import dataclass

from cratedig.match.reuse.effort import FOR_CLIPS, Effort, effort_named
from cratedig.match.reuse.question import IDENTIFY, LOG, SAMPLES, Question


@dataclass(frozen=True)
class Request:
    question: Question
    effort: Effort
    candidates: int = 0
    check_audio: bool = False
    sources: tuple[str, ...] = ()  # look only for samples of the tracks that these name

    @staticmethod
    def to_identify(candidates: int = 0) -> "Request":
        return Request(IDENTIFY, FOR_CLIPS, candidates)

    @staticmethod
    def to_log() -> "Request":
        return Request(LOG, FOR_CLIPS)

    @staticmethod
    def for_samples(
        effort: str = "normal", candidates: int = 0, check_audio: bool = False, sources: Sequence[str] = ()
    ) -> "Request":
        return Request(SAMPLES, effort_named(effort), candidates, check_audio, tuple(sources))
