"""Classifying stored evidence that is made up, and so can be of any size and any age."""

from contextlib import ExitStack

import numpy as np
import pytest

from cratedig.index import network_schema
from cratedig.match.reuse.decide import significance
from cratedig.search.handle import plan_for
from cratedig.search.hubs import MOST_SHARERS
from cratedig.search.request import Request
from cratedig.search.stored_evidence import matches_of
from cratedig.settings import Settings
from cratedig.spark.relations.classify import classify
from cratedig.spark.tasks import frame_of

SONGS = 150
PLAN = plan_for(Request.for_samples(), Settings().fingerprint, Settings(), 100.0)
PASSAGE = {"query_start": 1.0, "query_end": 5.0, "track_start": 1.0, "track_end": 5.0, "occurrences": [1.0]}
PASSAGE |= {"semitones": 0.0, "tempo": 1.0, "same_recording": False, "hits": b"", "note": None, "year": None}


def test_every_song_of_a_hub_samples_the_break_in_a_few_rows(spark):
    rng = np.random.default_rng(0)
    evidence = [
        PASSAGE
        | {"query": song, "track": earlier, "score": 0.0, "evidence": {"nats": rng.uniform(100, 200)}}
        | {"hits": np.flatnonzero(rng.random(100) < 0.7).astype("<i4").tobytes()}
        for song in range(1, SONGS + 1)
        for earlier in range(song)
    ]
    tracks = spark.range(SONGS + 1, numPartitions=1).selectExpr(
        *("id as digest", "string(id) as uri", "int(1800 + id) as year", "60d as seconds"),
        *(f"string(null) as {name}" for name in ("artist", "title", "songs")),
    )
    with ExitStack() as caches:
        rows = classify(
            frame_of(spark, evidence, network_schema.STORED_EVIDENCE), tracks, tracks, PLAN, caches
        ).collect()

    assert {(row.query, row.track) for row in rows if row.relation == "samples"} == {
        (str(song), "0") for song in range(1, SONGS + 1)
    }
    assert len(rows) <= 4 * MOST_SHARERS * SONGS < len(evidence) / 5
    assert all(row.score > row.threshold == PLAN.threshold(60) and row.chance < 1e-6 for row in rows)


@pytest.mark.parametrize(("effort", "threshold"), [("fast", 37.8), ("normal", 40.3), ("deep", 39.8)])
def test_an_earlier_matchers_scores_keep_their_own_law_of_chance(monkeypatch, effort, threshold):
    monkeypatch.setattr(significance, "CHANCE_SCALE", 9.0)
    earlier = PASSAGE | {"evidence": None, "effort": effort, "query_seconds": 60.0}

    (row,) = matches_of(PLAN, [earlier | {"score": threshold}, earlier | {"score": threshold - 0.1}])

    assert (row["score"], row["threshold"]) == (threshold, threshold)
    assert row["chance"] == pytest.approx(PLAN.false_alarm_rate, rel=0.1)
