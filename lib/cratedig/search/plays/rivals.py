"""Where several tracks explain one stretch of a query, the one that explains it best is the play.

Two tracks are rivals only if they account for the same peaks. In a crossfade each has its own.
"""

from collections.abc import Sequence

import numpy as np

from cratedig.search.plan import Row
from cratedig.search.usage import stretch_use

RIVAL_NOTE = "another track explains this stretch better"
SHARED_HITS = 0.4  # a rival accounts for this share of a play's peaks while both sound; chance gives a tenth
SAME_END_SECONDS = 2.0  # ends this near are the same, and less than this of a play is none; chosen
INSIDE_SECONDS = 4.0  # an end this far from that of the track and of the query is a cut; chosen
COMPARABLE_HITS = 0.6  # a copy of the same sound has at least this share of the other's peaks; chosen
WEAK_SHARE = 1 / 3  # of the best track's score, and of its peaks; chosen on clips among generated tracks
COPY_SEMITONES = 0.6  # two transfers of a recording differ by less in pitch and speed, which is 3.5%; chosen
SHORTEST_HELD_SECONDS = 5.0  # see `_holds_part_of_clip`; chosen


def settle(matches: Sequence[Row]) -> tuple[list[list[Row]], list[Row]]:
    """One query's plays, each as the rows that explain it equally, as copies do; and the rows that lost."""
    plays: list[list[Row]] = []
    beaten: list[Row] = []
    starts, ends = np.full(len(matches), np.inf), np.full(len(matches), -np.inf)
    for row in sorted(matches, key=lambda row: (-len(row["hits"]), -row["score"], row["track"], row["query_start"])):
        beside = np.flatnonzero((starts < row["query_end"]) & (ends > row["query_start"]))
        rivals = [plays[number] for number in beside if _are_rivals(plays[number][0], row)]
        if same := next((play for play in rivals if _is_same_stretch(play[0], row)), None):
            same.append(row)
        elif holder := next((play for play in rivals if _holds_part_of_clip(play[0], row)), None):
            holder.append(row)
        elif rest := _unexplained(row, [play[0] for play in rivals]):
            starts[len(plays)], ends[len(plays)] = rest["query_start"], rest["query_end"]
            plays.append([rest])
        else:
            beaten.append(row)
    for play in plays:
        best = max(play, key=lambda row: row["score"])
        clear = (row for row in play if len(row["hits"]) >= COMPARABLE_HITS * len(play[0]["hits"]))
        alike = [row for row in clear if not _only_resembles(row, best)]
        is_lost = [_only_resembles(row, best) or any(_is_cut_from(row, other) for other in alike) for row in play]
        beaten += [row for row, lost in zip(play, is_lost, strict=True) if lost]
        play[:] = [row for row, lost in zip(play, is_lost, strict=True) if not lost]
    return plays, [row | {"match": False, "note": RIVAL_NOTE} for row in beaten]


def trimmed(row: Row, start: float, end: float) -> Row:
    """The part of a play between these seconds of the query."""
    times = {
        "query_start": start,
        "query_end": end,
        "track_start": row["track_start"] + (start - row["query_start"]) * row["tempo"],
        "track_end": row["track_end"] + (end - row["query_end"]) * row["tempo"],
    }
    times = {name: round(seconds, 2) for name, seconds in times.items()}
    return row | times | {"occurrences": [times["query_start"]], "use": stretch_use(times, row["track_seconds"])}


def _hits(row: Row) -> np.ndarray:
    """The places of the query's peaks, which are in order of time."""
    return np.frombuffer(row["hits"], "<i4")


def _are_rivals(better: Row, row: Row) -> bool:
    theirs, ours = _hits(better), _hits(row)
    if not len(theirs) or not len(ours):  # the second pass may find a play by its frames alone
        return _is_same_stretch(better, row)
    meanwhile = ours[(theirs.min() <= ours) & (ours <= theirs.max())]
    return bool(np.isin(meanwhile, theirs, assume_unique=True).sum() > SHARED_HITS * len(meanwhile))


def _is_same_stretch(one: Row, other: Row) -> bool:
    slack = min(SAME_END_SECONDS, (one["query_end"] - one["query_start"]) / 2)
    return all(abs(one[end] - other[end]) < slack for end in ("query_start", "query_end"))


def _holds_part_of_clip(better: Row, row: Row) -> bool:
    """Whether the query is one clip, such as an advertisement, and the track a longer recording that cuts it off."""
    seconds, whole = _seconds(row), _seconds(better)
    is_clip = whole > row["query_seconds"] - SAME_END_SECONDS and row["track_seconds"] > row["query_seconds"]
    is_as_clear = len(row["hits"]) * whole >= COMPARABLE_HITS * len(better["hits"]) * seconds
    return bool(is_clip and is_as_clear and seconds >= SHORTEST_HELD_SECONDS)


def _unexplained(row: Row, rivals: list[Row]) -> Row | None:
    """The longest part of a play that its rivals leave, if that is a match by itself."""
    if not rivals:
        return row
    reached, parts = row["query_start"], []
    for rival in sorted(rivals, key=lambda rival: rival["query_start"]):
        parts.append((reached, rival["query_start"]))
        reached = max(reached, rival["query_end"])
    start, end = max([*parts, (reached, row["query_end"])], key=lambda part: part[1] - part[0])
    hits = _hits(row)
    for theirs in filter(len, map(_hits, rivals)):
        hits = hits[(hits < theirs.min()) | (hits > theirs.max())]
    score = round(row["score"] * len(hits) / max(1, len(_hits(row))), 1)
    if end - start < SAME_END_SECONDS or score < row["threshold"]:
        return None
    return trimmed(row, start, end) | {"hits": hits.tobytes(), "score": score}


def _only_resembles(row: Row, best: Row) -> bool:
    """Whether a track merely shares a chord or a stem. A poor copy scores low too, but has the peaks and the speed."""
    if row["track"] == best["track"] or _rate(row) > WEAK_SHARE * _rate(best):
        return False
    semitones = abs(row["semitones"] - best["semitones"]), abs(12 * np.log2(row["tempo"] / best["tempo"]))
    is_sparse = len(row["hits"]) / _seconds(row) < WEAK_SHARE * len(best["hits"]) / _seconds(best)
    return bool(is_sparse or max(semitones) > COPY_SEMITONES)


def _seconds(row: Row) -> float:
    return float(max(row["query_end"] - row["query_start"], 0.01))


def _rate(row: Row) -> float:
    """Points a second. Those of a fragment are spread over more, since chance is as dense as a copy in one."""
    return float(row["score"] / max(_seconds(row), SHORTEST_HELD_SECONDS))


def _is_cut_from(row: Row, other: Row) -> bool:
    """Whether the play starts or stops just where the other track does, and in the middle of this one."""
    ends = list(zip(_unplayed(row), _unplayed(other), strict=True))
    is_explained = any(ours > INSIDE_SECONDS and theirs < SAME_END_SECONDS for ours, theirs in ends)
    return is_explained and all(theirs < SAME_END_SECONDS or ours > INSIDE_SECONDS for ours, theirs in ends)


def _unplayed(row: Row) -> tuple[float, float]:
    """The seconds before and after a play in which both the track and the query go on."""
    after = min(row["query_seconds"] - row["query_end"], row["track_seconds"] - row["track_end"])
    return min(row["query_start"], row["track_start"]), after
