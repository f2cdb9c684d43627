"""Classifying stored evidence that is made up, and so can be of any size and any age."""

import zlib
from contextlib import ExitStack

import numpy as np
import pytest

from cratedig.index import network_schema
from cratedig.match.copies.lifts import EXPLAINED, FOREIGN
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
        *("1L as size", "binary(null) as profile"),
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


def test_edges_name_the_earliest_release_and_a_lifted_song(spark):
    years = {"break": 1970, "master": 1990, "reissue": 2010, "sped-up": None, "twin": 2015, "lift": 2000, "loop": 2005}
    number = {name: place for place, name in enumerate(years)}
    of_break, of_master = np.arange(100, dtype="<i4"), np.arange(100, 200, dtype="<i4")
    reach = zlib.compress(bytes([EXPLAINED] * 100 + [FOREIGN] * 100))

    def found(query, track, nats, *hits, **more):
        pair = {"query": number[query], "track": number[track], "score": 0.0, "evidence": {"nats": nats}}
        return PASSAGE | pair | {"hits": b"".join(map(bytes, hits)), "reach": reach} | more

    def copy(query, track, tempo, note):
        return found(query, track, 900.0, same_recording=True, tempo=tempo, note=note)

    evidence = [
        copy("reissue", "master", 1.0, "exact copy"),
        copy("sped-up", "master", 1.25, "query is 25.00% faster"),
        copy("sped-up", "reissue", 1.25, "query is 25.00% faster"),
        copy("master", "sped-up", 0.8, "query is 20.00% slower") | {"evidence": {"nats": 2000.0}},
        *(found(song, "break", 200.0, of_break) for song in ("master", "lift", "loop")),
        found("reissue", "break", 250.0, of_break),
        found("lift", "master", 500.0, of_break, of_master),
        found("lift", "sped-up", 550.0, of_break, of_master),
        found("loop", "master", 500.0, of_break),
    ]
    described = [(number["reissue" if name == "twin" else name], name, year) for name, year in years.items()]
    values = ", ".join(f"({digest}L, '{name}', int({year or 'null'}))" for digest, name, year in described)
    unknown = "string(null) artist, string(null) title, string(null) songs, binary(null) profile"
    tracks = spark.sql(f"SELECT *, 60d seconds, 1L size, {unknown} FROM VALUES {values} AS t(digest, uri, year)")
    stored = frame_of(spark, evidence, network_schema.STORED_EVIDENCE)
    with ExitStack() as caches:
        rows = classify(stored, tracks.where("uri != 'twin'"), tracks, PLAN, caches).collect()

    unsure = "same music; channels and bandwidth were not compared"
    assert sorted((row.query, row.relation, row.track, row.tempo, row.note) for row in rows) == [
        ("lift", "samples", "break", 1, None),
        ("lift", "samples", "master", 1, None),
        ("loop", "samples", "break", 1, None),
        ("loop", "shared_source", "master", 1, None),
        ("master", "samples", "break", 1, None),
        ("reissue", "duplicate", "master", 1, unsure),
        ("sped-up", "duplicate", "master", 1.25, "query is 25.00% faster"),
        ("twin", "duplicate", "reissue", 1, unsure),
    ]


@pytest.mark.parametrize(("effort", "threshold"), [("fast", 37.8), ("normal", 40.3), ("deep", 39.8)])
def test_an_earlier_matchers_scores_keep_their_own_law_of_chance(monkeypatch, effort, threshold):
    monkeypatch.setattr(significance, "CHANCE_SCALE", 9.0)
    earlier = PASSAGE | {"track": 1, "evidence": None, "effort": effort, "query_seconds": 60.0}

    (row,) = matches_of(PLAN, [earlier | {"score": threshold}, earlier | {"score": threshold - 0.1}])

    assert (row["score"], row["threshold"]) == (threshold, threshold)
    assert row["chance"] == pytest.approx(PLAN.false_alarm_rate, rel=0.1)
