"""Everything that a task needs to know of one search."""

from dataclasses import dataclass
from typing import Any

from cratedig.match.reuse.decide.score import Weights
from cratedig.match.reuse.decide.significance import CLIP_LAW, SAMPLE_LAW, Chance
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.question import Question
from cratedig.settings import FingerprintSettings, LimitSettings

Row = dict[str, Any]


@dataclass(frozen=True)
class SearchPlan:
    question: Question
    effort: Effort
    weights: Weights
    fingerprint: FingerprintSettings
    limits: LimitSettings
    catalog_hours: float  # of the whole catalog, of which the index may be a part
    false_alarm_rate: float
    candidates: int = 0
    check_audio: bool = False
    quick: bool = False  # see quick_lookup.py
    is_stored: bool = False  # the candidates are kept, and may be checked against their audio later

    @property
    def query_ranks(self) -> int:
        return max(self.fingerprint.peak_ranks, self.question.query_ranks)

    @property
    def chance(self) -> Chance:
        return Chance(SAMPLE_LAW if self.question.of_sources else CLIP_LAW, self.catalog_hours)

    def threshold(self, query_seconds: float) -> float:
        return round(self.chance.threshold(self.false_alarm_rate, query_seconds), 1)
