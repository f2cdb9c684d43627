"""The sound of the network page: a short excerpt of both ends of its strongest edges."""

from collections.abc import Callable, Sequence
from typing import Any

from cratedig.errors import CratedigError
from cratedig.report.explain.page import sound_uri
from cratedig.report.listening import plan_cut, read_excerpt
from cratedig.settings import LimitSettings

SAMPLING = ("samples", "undirected", "replayed")  # the edges most worth hearing
LONGEST_SECONDS = 5.0  # about two bars: enough to know a sample by
# So many unreadable edges in a row mean that the music is out of reach, and each try may wait for the network.
MOST_FAILURES = 20


def add_excerpts(
    edges: Sequence[dict[str, Any]], most_bytes: float, limits: LimitSettings, warn: Callable[[str], object]
) -> int:
    """Give edges a `sound`, upheld ones first and then by score, until the page would grow too much. Says how many."""
    placed = [edge for edge in edges if edge["track_start"] is not None and edge["query_start"] is not None]
    placed.sort(key=lambda edge: (edge["relation"] not in SAMPLING, not edge["verdict"], -(edge["score"] or 0)))
    added = failures = 0
    for edge in placed:
        try:
            sound = _sound(edge, limits)
        except CratedigError as error:
            warn(f"an edge stays silent: {error}")
            if (failures := failures + 1) == MOST_FAILURES:
                break
            continue
        if (most_bytes := most_bytes - sum(map(len, sound.values()))) < 0:
            break
        edge["sound"], added, failures = sound, added + 1, 0
    return added


def _sound(edge: dict[str, Any], limits: LimitSettings) -> dict[str, str]:
    cut = plan_cut(edge, LONGEST_SECONDS)
    return {
        "track": sound_uri(read_excerpt(edge["track"], cut.track_start, cut.track_seconds, limits)),
        "query": sound_uri(read_excerpt(edge["query"], cut.query_start, cut.query_seconds, limits)),
    }
