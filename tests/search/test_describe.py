"""Limits on a query's rows show in their notes."""

import pytest

from cratedig.match.reuse.describe.other_places import MOST_PLACES
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR
from cratedig.search.handle import plan_for
from cratedig.search.request import Request
from cratedig.search.stages.describe import MANY_PLACES_NOTE, MANY_TRACKS_NOTE, describe
from cratedig.settings import Settings

PLAN = plan_for(Request.to_identify(), Settings().fingerprint, Settings(), 1.0)


def match(number, start=0.0):
    times = {
        "query_start": start,
        "query_end": start + 4,
        "track_start": 0.0,
        "track_end": 4.0,
        "query_seconds": 9000.0,
    }
    found = {"match": True, "score": 90.0, "hits": b"", "occurrences": [start]}
    return {"query": "mix", "track": str(number), "year": None, "semitones": 0.0, "tempo": 1.0} | times | found


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([match(number) for number in range(MOST_CLEAR)], MANY_TRACKS_NOTE),
        ([match(number) for number in range(MOST_CLEAR - 1)], None),
        ([match(number, start=5.0 * number) for number in range(MOST_CLEAR)], None),
        (
            [match(0) | {"track_start": 5.0 * place, "track_end": 5.0 * place + 4} for place in range(MOST_PLACES)],
            MANY_PLACES_NOTE,
        ),
    ],
)
def test_a_full_shortlist_or_list_of_places_is_noted(rows, note):
    assert {row["note"] for row in describe(PLAN, rows)} == {note}
