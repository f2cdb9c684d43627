"""The play log: a result row for each play in order of time, and one for each stretch of sound that has no match."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cratedig.audio.remarks import as_note
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.match.copies.notes import list_spans
from cratedig.match.reuse.describe.use import seconds_within
from cratedig.results import NO_MATCH, RESULT_SCHEMA
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.plays.rivals import COMPARABLE_HITS, settle, trimmed
from cratedig.search.plays.unmatched import gaps_between, sounding_parts
from cratedig.search.usage import SHARE_DIGITS
from cratedig.search.version_order import OTHER_VERSION_NOTE, order_versions

JUMP_SECONDS = 1.5  # a track that is back within this has jumped, and not stopped; chosen
LONGEST_LOOP_SECONDS = 17.0  # eight bars at 113 beats a minute: a longer jump back starts another play
TOP_SECONDS = 2.0  # a play that starts this near the track's start is from the top; chosen
RESTART_SHARE = 0.5  # going back to the top from beyond this share of the track starts another play; chosen
CUT_SECONDS = 0.5  # two plays that overlap by less meet in a cut, which a spectrogram blurs


def log_plays(plan: SearchPlan, decided: Sequence[Row]) -> Iterator[Row]:
    """From one query's decided candidates. A query that could not be read has one row, with a `note` and no times."""
    query, matches = decided[0]["query"], [row for row in decided if row.get("match")]
    plays = [_as_one(pieces) for pieces in _joined(_abutting(_best_of_each(matches)))]
    note = next((row["note"] for row in decided if row.get("note") and not row.get("track")), None)
    unmatched = [] if note and not note.startswith(NO_MATCH) and not plays else _unmatched(plan, query, plays)
    ranks: dict[str, int] = {}
    for row in sorted(plays, key=lambda row: -row["score"]):
        row["rank"] = ranks.setdefault(row["track"], len(ranks) + 1)
    rows = sorted([*plays, *unmatched], key=lambda row: row["query_start"]) or [{}]
    for row in rows:
        row = row if row.get("track") else {"query": query, "match": False, "note": note or NO_MATCH} | row
        yield {name: row.get(name) for name in RESULT_SCHEMA.names}


def _best_of_each(matches: list[Row]) -> list[Row]:
    """In order of time. Of equals: the version that plays, then the track that is most nearly whole, then the best."""
    totals: Counter[str] = Counter()
    for row in matches:
        totals[row["track"]] += row["score"]

    def preference(row: Row) -> tuple[bool, bool, float, float, str]:
        is_other_version = OTHER_VERSION_NOTE in (row["note"] or "")
        return is_other_version, not _is_whole(row), -totals[row["track"]], -row["score"], row["track"]

    def best(play: list[Row]) -> Row:
        most = max(len(row["hits"]) for row in play)
        clear = (row for row in play if len(row["hits"]) >= COMPARABLE_HITS * most)
        return min(order_versions(sorted(clear, key=lambda row: -row["score"])), key=preference)

    return sorted(map(best, settle(matches)[0]), key=lambda row: row["query_start"])


def _is_whole(row: Row) -> bool:
    return bool(row["track_start"] < TOP_SECONDS and row["track_end"] > row["track_seconds"] - TOP_SECONDS)


def _abutting(rows: list[Row]) -> list[Row]:
    for number in range(len(rows) - 1):
        one, other = rows[number], rows[number + 1]
        if 0 < one["query_end"] - other["query_start"] < CUT_SECONDS and one["query_end"] < other["query_end"]:
            cut = (one["query_end"] + other["query_start"]) / 2
            rows[number : number + 2] = trimmed(one, one["query_start"], cut), trimmed(other, cut, other["query_end"])
    return rows


def _joined(rows: list[Row]) -> list[list[Row]]:
    """The pieces of each play. A loop or a cut within a track does not end its play."""
    plays: list[list[Row]] = []
    latest: dict[str, list[Row]] = {}
    for row in rows:
        if (pieces := latest.get(row["track"])) and _goes_on(pieces[-1], row):
            pieces.append(row)
        else:
            latest[row["track"]] = [row]
            plays.append(latest[row["track"]])
    return plays


def _goes_on(before: Row, after: Row) -> bool:
    is_restart = after["track_start"] < TOP_SECONDS and before["track_end"] > RESTART_SHARE * before["track_seconds"]
    is_near = before["track_end"] - after["track_start"] < LONGEST_LOOP_SECONDS
    return bool(after["query_start"] - before["query_end"] < JUMP_SECONDS and is_near and not is_restart)


def _as_one(pieces: list[Row]) -> Row:
    first, last, best = pieces[0], pieces[-1], max(pieces, key=lambda row: row["score"])
    start, end = first["query_start"], last["query_end"]
    heard = seconds_within([(row["track_start"], row["track_end"]) for row in pieces], best["track_seconds"])
    jumps = [(one["query_end"], other["query_start"]) for one, other in pairwise(pieces)]
    jumping = f"loops or skips within {list_spans([(jumps[0][0], jumps[-1][1])])}" if jumps else None
    return best | {
        "query_start": start,
        "query_end": end,
        "track_start": first["track_start"],
        "track_end": last["track_end"],
        "count": 1,
        "occurrences": [start],
        "occurrence_ends": [end],
        "seconds_used": round(end - start, 2),
        "share_of_query": round(min(1.0, (end - start) / best["query_seconds"]), SHARE_DIGITS),
        "share_of_track": round(heard / best["track_seconds"], SHARE_DIGITS),
        "note": as_note(best["note"], jumping),
    }


def _unmatched(plan: SearchPlan, query: str, plays: list[Row]) -> list[Row]:
    seconds = plays[0]["query_seconds"] if plays else plan.limits.hours * 3600
    gaps = gaps_between([(row["query_start"], row["query_end"]) for row in plays], seconds)
    try:
        return [{"query_start": start, "query_end": end} for start, end in sounding_parts(query, gaps, plan.limits)]
    except (UnusableAudioError, StorageError) as error:
        note = f"{NO_MATCH}, and it could not be read again to tell sound from silence: {error}"
        return [{"query_start": start, "query_end": end if plays else None, "note": note} for start, end in gaps]
