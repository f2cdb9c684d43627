"""The sound of the network page: a short excerpt of both tracks of its strongest pairs."""

from collections.abc import Callable, Sequence
from typing import Any

from cratedig.errors import CratedigError, ProgramError
from cratedig.report.explain.page import sound_uri
from cratedig.report.listening import plan_cut, read_excerpt
from cratedig.settings import LimitSettings

SAMPLING = ("samples", "undirected", "replayed")  # the edges most worth hearing
LONGEST_SECONDS = 5.0  # about two bars: enough to know a sample by
# So many unreadable pairs in a row mean that the music is out of reach, and each try may wait for the network.
MOST_FAILURES = 20


def add_excerpts(
    pairs: Sequence[dict[str, Any]], most_bytes: float, limits: LimitSettings, warn: Callable[[str], object]
) -> int:
    """Give pairs a `sound` until the page would grow too much, and say how many.

    A pair is its best passage, with its `place` among the pairs of its edge and that edge's `relation` and `verdict`.
    """
    placed = [pair for pair in pairs if pair["track_start"] is not None and pair["query_start"] is not None]
    added = failures = 0
    for pair in sorted(placed, key=_precedence):
        try:
            sound = _sound(pair, limits)
        except ProgramError:
            raise
        except CratedigError as error:
            warn(f"a pair stays silent: {error}")
            if (failures := failures + 1) == MOST_FAILURES:
                break
            continue
        if (most_bytes := most_bytes - sum(map(len, sound.values()))) < 0:
            break
        pair["sound"], added, failures = sound, added + 1, 0
    return added


def _precedence(pair: dict[str, Any]) -> tuple[bool, int, bool, float]:
    """Every sampling edge plays one pair before any plays two. Then come upheld edges, and then high scores."""
    return pair["relation"] not in SAMPLING, pair["place"], not pair["verdict"], -(pair["score"] or 0)


def _sound(pair: dict[str, Any], limits: LimitSettings) -> dict[str, str]:
    cut = plan_cut(pair, LONGEST_SECONDS)
    return {
        "track": sound_uri(read_excerpt(pair["track"], cut.track_start, cut.track_seconds, limits)),
        "query": sound_uri(read_excerpt(pair["query"], cut.query_start, cut.query_seconds, limits)),
    }
