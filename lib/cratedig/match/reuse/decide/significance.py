"""How often chance reaches a score.

The best score of unrelated music follows a Gumbel law, like the best local alignment of unrelated sequences: it
grows with the logarithm of how much is compared. docs/accuracy.md shows how the law fits.
"""

import math
from typing import NamedTuple

CHANCE_SCALE = 2.2  # points: scores this much higher are e times rarer
LEAST_MINUTE_HOURS = 0.1  # the law is measured from here up; below, its tail is too thin to rely on
# The score that one unrelated track is expected to reach, for a minute of query against an hour of catalog.
SAMPLE_LEVEL = 15.0
CLIP_LEVEL = 16.0


class Chance(NamedTuple):
    level: float
    catalog_hours: float

    def expected(self, score: float, query_seconds: float) -> float:
        """How many unrelated tracks would score this well."""
        return self._compared(query_seconds) * math.exp((self.level - score) / CHANCE_SCALE)

    def threshold(self, false_alarm_rate: float, query_seconds: float) -> float:
        """The score that this share of unrelated queries reach."""
        return self.level + CHANCE_SCALE * math.log(self._compared(query_seconds) / -math.log1p(-false_alarm_rate))

    def _compared(self, query_seconds: float) -> float:
        return max(LEAST_MINUTE_HOURS, query_seconds / 60 * self.catalog_hours)
