"""Which stored rows a run replaces, and which of the rest are marked."""

from cratedig.features import FRAME_MODEL
from cratedig.index import network_schema
from cratedig.match.reuse.version import MATCHER_VERSION
from cratedig.results import BACKWARDS_NOTE, OUTDATED_NOTE
from cratedig.spark.relations.evidence import evidence_in_use, merge_evidence
from cratedig.spark.tasks import frame_of

LEDGER = "digest long, year int, frames boolean, added int, searched int, chosen boolean"
DUE, NOT_CHOSEN, DONE, FRAMELESS, GONE = 1, 2, 3, 4, 5
OLD, NEW = 50.0, 60.0  # scores
# The track of each stored row, how the row differs from one of today at `normal`, whether the run finds the pair,
# and the score and the note that are left.
CASES = {
    "found again": (DUE, {}, True, (NEW, None)),
    "not found again": (DUE, {}, False, None),
    "of a source that was not chosen": (NOT_CHOSEN, {}, False, (OLD, None)),
    "of a pair that is done": (DONE, {"effort": "fast"}, False, (OLD, None)),
    "of a track that has gone": (GONE, {}, False, None),
    "deeper": (DUE, {"effort": "deep"}, False, (OLD, None)),
    "deeper, and found again": (DUE, {"effort": "deep"}, True, (OLD, None)),
    "deeper, but outdated": (DUE, {"effort": "deep", "matcher": 0}, True, (NEW, None)),
    "by another matcher": (
        DONE,
        {"matcher": 0, "note": BACKWARDS_NOTE},
        False,
        (OLD, f"{BACKWARDS_NOTE}; {OUTDATED_NOTE}"),
    ),
    "by another model": (DONE, {"frame_model": "frames-0"}, False, (OLD, OUTDATED_NOTE)),
    "from before it had frames": (DONE, {"frame_model": None}, False, (OLD, OUTDATED_NOTE)),
    "still without frames": (FRAMELESS, {"frame_model": None}, False, (OLD, None)),
    "now older than its track, and searched for": (DONE, {"year": 1950, "chosen": True}, False, None),
    "now older than its track, and not yet searched for": (DUE, {"year": 1950}, False, (OLD, None)),
}


def test_a_row_stays_until_its_pair_is_matched_again_as_well(spark):
    recordings = [
        (DUE, 1970, True, 1, 0, True),
        (NOT_CHOSEN, 1970, True, 1, 0, False),
        (DONE, 1970, True, 1, 2, True),
        (FRAMELESS, 1970, False, 1, 2, True),
    ]
    today = {"score": OLD, "effort": "normal", "matcher": MATCHER_VERSION, "frame_model": FRAME_MODEL}
    earlier, found, queries = [], [], dict(enumerate(CASES, 100))
    for query, (track, changes, is_found, _) in zip(queries, CASES.values(), strict=True):
        recordings.append((query, changes.get("year", 1990), True, 2, 0, changes.get("chosen", False)))
        earlier.append({"query": query, "track": track} | today | changes)
        found += [{"query": query, "track": track, "score": NEW}] * is_found
    ledger = spark.createDataFrame(recordings, LEDGER)

    merged = merge_evidence(
        frame_of(spark, earlier, network_schema.STORED_EVIDENCE),
        frame_of(spark, found, network_schema.EVIDENCE),
        ledger,
        "normal",
    )

    left = [(queries[row.query], (row.score, row.note)) for row in evidence_in_use(merged, ledger).collect()]
    assert sorted(left) == sorted((name, case[-1]) for name, case in CASES.items() if case[-1])
