"""The budget of a search: how hard it looks in each shard, how many recordings it keeps, and how it compares those."""

import math
from dataclasses import dataclass, replace

from cratedig.errors import UsageError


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
class JoinBudget:
    """Nominating by peaks."""

    weakest: tuple[float, ...]  # the weakest probe of the query as it is, and of its repeating background
    holders_per_hour: float  # the strongest probe skips a hash that more recordings hold, per hour of the shard
    rescored: int  # collisions of a minute that get the closer score, in a small shard
    kept: int  # recordings that are verified, for a minute against a small catalog
    # Whether to look a repeated passage up once, and keep only collisions that are resampled or whole semitones off.
    economical: bool = False
    at_scale: "JoinBudget | None" = None  # the budget from LARGE_HOURS on

    def afforded(self, catalog_hours: float) -> "JoinBudget":
        """In a small catalog verifying costs more than any join. In a large one the join is nearly all the cost."""
        if not (large := self.at_scale):
            return self
        way = math.log(min(max(catalog_hours, SMALL_HOURS), LARGE_HOURS) / SMALL_HOURS, LARGE_HOURS / SMALL_HOURS)

        def between(small: float, large: float) -> float:
            return float(small * (large / small) ** way)

        return JoinBudget(
            weakest=tuple(map(between, self.weakest, large.weakest)),
            holders_per_hour=between(self.holders_per_hour, large.holders_per_hour),
            rescored=round(between(self.rescored, large.rescored)),
            kept=self.kept,
            economical=(large if way > 0.5 else self).economical,
        )


@dataclass(frozen=True)
class FrameBudget:
    """Nominating by frames."""

    reach: Reach
    repeat: float  # a stretch of the query that correlates this well with an earlier one is not looked up again
    cells: int  # of the inverted file that a patch looks into, in a small catalog; 0 scans every outline
    seeds: int  # places that get a line, for a minute against a small shard
    kept: int  # recordings that are verified, for a minute against a small catalog


@dataclass(frozen=True)
class Care:
    """Verifying one pair. It is the same in a catalog of any size, so a pair has one score."""

    weakest: tuple[float, ...]  # as in JoinBudget
    reach: Reach
    seeds: int  # places of the scan that get a line
    lines: int  # of those lines, how many are judged if the best is promising


@dataclass(frozen=True)
class Effort:
    name: str
    join: JoinBudget | None
    frames: FrameBudget | None
    care: Care
    join_alone: JoinBudget | None = None  # in a shard without frames, where the peaks must try harder
    doubtful_chance: float = 3.0  # the audio is checked where fewer unrelated tracks would score as well
    side: bool = False  # whether left minus right is searched too


SMALL_HOURS = 8.0  # the size of catalog or shard that the budgets are stated for
LARGE_HOURS = 500.0  # from here on, the join is as thrifty as it gets
LENGTH_GROWTH = 0.3  # chosen: a budget grows as this power of the query's minutes
STEADY_HOURS = 100.0  # fitted: in so many hours, a true track is nearly always among the first few or far behind
KEPT_GROWTH = 0.4  # chosen: beyond them the shortlist grows as this power, which is 13-fold at a million tracks


def grown(count: int, *, seconds: float, hours: float = 0.0, power: float = 0.0) -> int:
    """A budget that is stated for a minute against SMALL_HOURS, for more of either."""
    return math.ceil(count * max(1.0, seconds / 60) ** LENGTH_GROWTH * max(1.0, hours / SMALL_HOURS) ** power)


def shortlist_growth(hours: float) -> float:
    """How many times as many recordings are verified when a query has met so many hours."""
    return float(max(1.0, hours / STEADY_HOURS) ** KEPT_GROWTH)


USUAL_REACH = Reach(resampled=9, stretched=(0, 2, 4), tempo=1.45, tempo_unshifted=1.5, backwards=False)
WIDE_REACH = Reach(resampled=24, stretched=tuple(range(14)), tempo=1.55, tempo_unshifted=2.0, backwards=True)
# A recording that is played in a room keeps its speed.
PLAIN_REACH = Reach(resampled=0, stretched=(), tempo=1.0, tempo_unshifted=1.0, backwards=False, drift=0.4)
USUAL_CARE = Care(weakest=(5.0, 6.0), reach=USUAL_REACH, seeds=8, lines=4)

FAST = Effort(
    "fast",
    join=JoinBudget(
        weakest=(3.05, 3.9),
        holders_per_hour=5.5,
        rescored=400,
        kept=5,
        at_scale=JoinBudget(weakest=(2.0, 2.8), holders_per_hour=1.6, rescored=120, kept=5, economical=True),
    ),
    frames=None,
    care=USUAL_CARE,
    join_alone=JoinBudget(weakest=(2.5, 2.8), holders_per_hour=3.0, rescored=400, kept=8),
)
NORMAL = Effort(
    "normal",
    join=JoinBudget(
        weakest=(5.5, 5.5),
        holders_per_hour=10.0,
        rescored=1000,
        kept=6,
        at_scale=JoinBudget(weakest=(3.0, 3.6), holders_per_hour=2.5, rescored=400, kept=6, economical=True),
    ),
    frames=FrameBudget(USUAL_REACH, repeat=0.3, cells=24, seeds=150, kept=8),
    care=USUAL_CARE,
    join_alone=JoinBudget(weakest=(4.5, 4.5), holders_per_hour=8.0, rescored=1000, kept=14),
)
DEEP = Effort(
    "deep",
    join=JoinBudget(weakest=(8.0, 10.0), holders_per_hour=30.0, rescored=6000, kept=12),
    frames=FrameBudget(WIDE_REACH, repeat=0.55, cells=0, seeds=400, kept=24),
    care=Care(weakest=(8.0, 10.0), reach=WIDE_REACH, seeds=12, lines=4),
    doubtful_chance=10.0,
    side=True,
)
EFFORTS = {effort.name: effort for effort in (FAST, NORMAL, DEEP)}
# `identify` has one budget for each of its passes.
FOR_CLIPS = Effort(
    "identify",
    join=JoinBudget(weakest=(7.0,), holders_per_hour=16.0, rescored=1500, kept=4),
    frames=None,
    care=Care(weakest=(7.0,), reach=PLAIN_REACH, seeds=0, lines=0),
)
FOR_FAINT_CLIPS = Effort(
    "faint",
    join=None,
    frames=FrameBudget(PLAIN_REACH, repeat=1.0, cells=0, seeds=60, kept=3),
    care=replace(FOR_CLIPS.care, seeds=8, lines=1),
)


def effort_named(name: str) -> Effort:
    if name not in EFFORTS:
        raise UsageError(f"effort {name!r} is not one of {', '.join(EFFORTS)}")
    return EFFORTS[name]
