"""What a nominator says of one recording, and which nominees are worth verifying."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")
MOST_CLEAR = 100  # cap on clear nominees, which bounds the cost of a famous break or a much-copied song; chosen


class Nominee(NamedTuple):
    recording: int
    section: int  # of the query
    strength: float  # 1 or more is "clear": beyond what chance reaches


def best_of(
    nominees: Iterable[Item],
    count: int,
    *,
    strength: Callable[[Item], float],
    name: Callable[[Item], int],
    year: Callable[[Item], int | None],
) -> list[Item]:
    """The clear ones and then the best `count` of the others, so that copies of one source leave room for the next.

    Nominees of one `name` count once. Of too many clear ones, half are the strongest and half the earliest.
    """
    named: dict[int, list[Item]] = defaultdict(list)
    for nominee in sorted(nominees, key=lambda one: (-strength(one), name(one))):
        named[name(nominee)].append(nominee)
    clear = [same for same in named.values() if strength(same[0]) >= 1]
    others = [same for same in named.values() if strength(same[0]) < 1]
    earliest = sorted(clear[MOST_CLEAR // 2 :], key=lambda same: (year(same[0]) is None, year(same[0])))
    kept = [*clear[: MOST_CLEAR // 2], *earliest[: MOST_CLEAR // 2], *others[:count]]
    return [nominee for same in kept for nominee in same]
