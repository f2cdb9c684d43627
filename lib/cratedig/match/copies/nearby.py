"""Which peaks of one recording another has too."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel

NEAR_SECONDS = 0.04  # how far a lossy codec moves a peak in time, most of all on a held note; chosen
NEAR_HZ = 2.5  # how far it moves a peak in frequency; chosen
WOW_SHARE = 0.0015  # relative frequency error from a turntable's wow, which is wider for high peaks; chosen


class Tolerance(NamedTuple):
    seconds: float = NEAR_SECONDS
    hertz: float = NEAR_HZ


def are_found(
    seconds: np.ndarray,
    hertz: np.ndarray,
    other_seconds: np.ndarray,
    other_hertz: np.ndarray,
    *,
    near_seconds: float = NEAR_SECONDS,
    near_hertz: float = NEAR_HZ,
) -> np.ndarray:
    """For each peak, whether one of the others lies that near. Both are in order of time, on one clock."""
    return _are_found(seconds, hertz, other_seconds, other_hertz, near_seconds, near_hertz)


@kernel
def _are_found(
    seconds: np.ndarray,
    hertz: np.ndarray,
    other_seconds: np.ndarray,
    other_hertz: np.ndarray,
    near_seconds: float,
    least_hertz: float,
) -> np.ndarray:
    found = np.zeros(len(seconds), np.bool_)
    first = 0
    for peak in range(len(seconds)):
        while first < len(other_seconds) and other_seconds[first] < seconds[peak] - near_seconds:
            first += 1
        other, near_hertz = first, max(least_hertz, WOW_SHARE * hertz[peak])
        while other < len(other_seconds) and other_seconds[other] <= seconds[peak] + near_seconds:
            found[peak] |= abs(other_hertz[other] - hertz[peak]) <= near_hertz
            other += 1
    return found
