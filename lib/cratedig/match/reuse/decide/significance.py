"""How often chance reaches a score.

The best score of unrelated music follows a Gumbel law, like the best local alignment of unrelated sequences: it
grows with the logarithm of how much is compared. docs/accuracy.md shows how the law fits.
"""

import math
from typing import NamedTuple

CHANCE_SCALE = 2.2  # points; the Gumbel scale: scores this much higher are e times rarer; chosen
LEAST_MINUTE_HOURS = 0.1  # query minutes × catalog hours; the law was not measured on smaller searches; chosen


class Law(NamedTuple):
    level: float  # the score that one unrelated track is expected to reach, for a minute against an hour of catalog
    power: float  # exponent of the query's minutes; under 1 where a song's repeats are not independent trials


SAMPLE_LAW = Law(level=15.0, power=0.75)  # fitted to unrelated released records
CLIP_LAW = Law(level=16.0, power=1.0)  # fitted to unrelated generated clips


class Chance(NamedTuple):
    law: Law
    catalog_hours: float

    def expected(self, score: float, query_seconds: float) -> float:
        """How many unrelated tracks would score this well."""
        return self._compared(query_seconds) * math.exp((self.law.level - score) / CHANCE_SCALE)

    def threshold(self, false_alarm_rate: float, query_seconds: float) -> float:
        """The score that this share of unrelated queries reach."""
        return self.law.level + CHANCE_SCALE * math.log(self._compared(query_seconds) / -math.log1p(-false_alarm_rate))

    def _compared(self, query_seconds: float) -> float:
        return max(LEAST_MINUTE_HOURS, (query_seconds / 60) ** self.law.power * self.catalog_hours)
