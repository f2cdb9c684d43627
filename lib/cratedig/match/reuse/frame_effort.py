"""How hard a search of the frames tries."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Reach:
    """What a scan covers. Shifts count bins of half a semitone, either way; tempos are the widest ratio either way."""

    resampled: int  # shifts up to this, with the tempo that goes with each
    stretched: tuple[int, ...]  # these shifts, with any tempo
    tempo: float
    tempo_unshifted: float
    backwards: bool
    drift: float = 1.0  # scales what each frame must earn: under 1, longer and fainter lines win

    @property
    def is_plain(self) -> bool:
        """Whether a recording is looked for only as it is: unshifted, unstretched and uncut."""
        return not self.resampled and not self.stretched


@dataclass(frozen=True)
class FrameEffort:
    reach: Reach
    # A stretch of the query that correlates this well with an earlier one is not scanned again.
    repeat: float
    # One in so many of the query's outlines is not scanned (0: none).
    skipped: int
    # For a minute of the query and a small shard: how many places of the scan get a line (0: there is no scan), and
    # how many recordings are judged of those that the scan nominates and of those that the peaks do.
    seeds: int
    judged: int
    judged_from_peaks: int
    # On released records, so much evidence of a path is as common by chance as the peaks' `chance_score`.
    chance_evidence: float
    # Where the frames do not bear the peaks out, those lose up to this many nats.
    doubt: float
    # Peaks this many nats under the threshold nominate nothing.
    hopeless: float = math.inf
    # `skipped` in a large shard, where the scan is most of the cost.
    skipped_if_large: int = 0
    # So many of the judged recordings that fall short, the nearest first, are also judged in other places.
    revisited: int = 0


NORMAL = FrameEffort(
    Reach(resampled=9, stretched=(0, 2, 4), tempo=1.45, tempo_unshifted=1.5, backwards=False),
    repeat=0.3,
    skipped=3,
    seeds=150,
    judged=8,
    judged_from_peaks=4,
    chance_evidence=9.2,
    doubt=5.0,
    skipped_if_large=2,
    revisited=2,
)
FAST = replace(
    NORMAL, seeds=0, judged=0, judged_from_peaks=3, revisited=0, chance_evidence=7.6, doubt=3.0, hopeless=16.0
)
DEEP = FrameEffort(
    Reach(resampled=24, stretched=tuple(range(14)), tempo=1.55, tempo_unshifted=2.0, backwards=True),
    repeat=0.55,
    skipped=0,
    seeds=400,
    judged=60,
    judged_from_peaks=10,
    chance_evidence=9.2,
    doubt=6.5,
    revisited=4,
)
# A recording that is played in a room keeps its speed.
FAINT = FrameEffort(
    Reach(resampled=0, stretched=(), tempo=1.0, tempo_unshifted=1.0, backwards=False, drift=0.4),
    repeat=1.0,
    skipped=0,
    seeds=60,
    judged=3,
    judged_from_peaks=0,
    chance_evidence=7.0,
    doubt=0.0,
)
