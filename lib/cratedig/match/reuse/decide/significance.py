"""The score that makes a match.

The best score of unrelated music follows a Gumbel law, like the best local alignment of unrelated sequences: it
grows with the logarithm of how much is compared. docs/accuracy.md shows how the law fits.
"""

import math

from cratedig.match.reuse.effort import Effort

# Chance scores this much higher are e times rarer.
CHANCE_SCALE = 2.2
# The law is measured from here up. Below, there is so little to compare that its tail is too thin to rely on.
LEAST_MINUTE_HOURS = 0.1


def threshold(effort: Effort, *, query_seconds: float, catalog_hours: float, false_alarm_rate: float) -> float:
    """The score that this share of unrelated queries reach."""
    compared = max(LEAST_MINUTE_HOURS, query_seconds / 60 * catalog_hours)
    return effort.chance_score + CHANCE_SCALE * math.log(compared / -math.log1p(-false_alarm_rate))
