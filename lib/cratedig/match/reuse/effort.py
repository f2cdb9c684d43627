"""How hard a search tries. More effort looks up weaker triplets, and so makes more collisions."""

from dataclasses import dataclass, replace

from cratedig.errors import UsageError
from cratedig.match.reuse import frame_effort as frame_efforts


@dataclass(frozen=True)
class Effort:
    semitones: float  # the widest pitch shift, either way
    tempo: float  # the widest tempo ratio, either way
    # The weakest probe of the query as it is, and of its repeating background (0: no such constellation).
    weakest: float
    weakest_in_background: float
    # The strongest probe skips a hash that more recordings than this hold, per hour of the shard.
    holders_per_hour: float
    # How many of a minute's collisions in a shard reach each stage, the best of the stage before first.
    rescored: int
    verifications: int
    # The best score of an unrelated minute against an hour of music, at its most likely; see decide/significance.py.
    chance_score: float
    # How much hits that sound together are discounted. A short clip has few others to offer.
    caution: float = 1.0
    # From this length on, a passage needs its share of evidence for every second; see verify/stock_sounds.py.
    thin_seconds: float = 6.0
    # Whether to look for slices that were cut from a passage and played in another order.
    slices: bool = True
    # A passage that ends this near the end of either recording is taken to reach it.
    snap_seconds: float = 0.3
    # The rank under which a decoded query keeps peaks, if that is denser than the index.
    query_ranks: int = 0
    # The weakest probe that also looks for sped-up and slowed versions past those ranges; see peak_speeds.py. 0: none.
    weakest_at_speed: float = 0.0
    # Whether to list every place at which a recording holds the passage; see describe/other_places.py.
    every_place: bool = False
    # Whether to look a repeated passage up once, and keep only collisions that are resampled or whole semitones off.
    economical: bool = False
    # The budgets are for a small shard, and grow as this power of its size.
    budget_growth: float = 0.5
    # How frames are searched, in a shard that has them.
    frames: frame_efforts.FrameEffort | None = None
    # The effort for a recording or a shard without frames, where that is another: the peaks must then try harder.
    alone: "Effort | None" = None

    def given(self, has_frames: bool) -> "Effort":
        return self if has_frames else self.alone or replace(self, frames=None)


IDENTIFY = Effort(
    semitones=3.2,
    tempo=1.21,
    weakest=7.0,
    weakest_in_background=0.0,
    holders_per_hour=16.0,
    rescored=1500,
    verifications=80,
    chance_score=16.0,
    query_ranks=120,
    caution=0.4,
    thin_seconds=10.0,
    slices=False,
    snap_seconds=2.0,
    weakest_at_speed=4.0,
    every_place=True,
)
# The second pass of `identify`, for music under a crowd.
FAINT = replace(IDENTIFY, frames=frame_efforts.FAINT)
_NORMAL_ALONE = Effort(
    semitones=6.2,
    tempo=1.43,
    weakest=4.5,
    weakest_in_background=4.5,
    holders_per_hour=8.0,
    rescored=1000,
    verifications=60,
    chance_score=15.0,
)
_FAST_ALONE = replace(
    _NORMAL_ALONE,
    weakest=2.5,
    weakest_in_background=2.8,
    holders_per_hour=3.0,
    rescored=400,
    verifications=30,
    chance_score=12.5,
)
NORMAL = replace(
    _NORMAL_ALONE,
    holders_per_hour=4.0,
    economical=True,
    budget_growth=0.2,
    frames=frame_efforts.NORMAL,
    alone=_NORMAL_ALONE,
)
FAST = replace(
    _FAST_ALONE,
    weakest_in_background=3.2,
    holders_per_hour=2.2,
    verifications=24,
    economical=True,
    budget_growth=0.05,
    frames=frame_efforts.FAST,
    alone=_FAST_ALONE,
)
DEEP = replace(
    _NORMAL_ALONE,
    weakest=8.0,
    weakest_in_background=14.0,
    holders_per_hour=30.0,
    rescored=12000,
    verifications=450,
    query_ranks=172,
    chance_score=14.5,
    frames=frame_efforts.DEEP,
)
EFFORTS = {"fast": FAST, "normal": NORMAL, "deep": DEEP}


def effort_named(name: str) -> Effort:
    if name not in EFFORTS:
        raise UsageError(f"effort {name!r} is not one of {', '.join(EFFORTS)}")
    return EFFORTS[name]
