"""similar, duplicates and covers on one small index of two shards."""

import csv
import io
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql.pandas.types import from_arrow_schema
from scipy.sparse import coo_array, csgraph

from cratedig import open_index
from cratedig.audio.encode import encode_audio
from cratedig.cli.main import run
from cratedig.demo.synthesis import compose
from cratedig.errors import UsageError
from cratedig.features.covers.descriptor import SHAPE, SIZE
from cratedig.features.covers.song import FORMAT
from cratedig.index.snapshot import Catalog, Snapshot, commit
from cratedig.match.covers.methods import METHODS
from cratedig.results import RESULT_SCHEMA
from cratedig.search.cover_request import METHOD_NAMES
from cratedig.settings import DuplicateSettings, Settings
from cratedig.settings.load import load_settings
from cratedig.spark.indexing.job import index as make_index
from cratedig.spark.versions.cover_pairs import likely_covers
from cratedig.spark.versions.covers import catalog_covers, covers
from cratedig.spark.versions.duplicates import likely_pairs
from tests.performances import RATE, noisy, perform, remaster

SONG = compose(1, 30, RATE)
FILES = {
    "music/a.flac": SONG,
    "music/b-exact.wav": SONG,
    "music/c-longer.mp3": remaster(SONG, before=3),
    "music/d-edit.flac": np.concatenate([SONG[: 12 * RATE], SONG[18 * RATE :]]),
    "music/e-removed.flac": remaster(SONG, after=1),
    "music/silent-1.flac": np.zeros(20 * RATE, np.float32),
    "music/silent-2.flac": np.zeros(20 * RATE, np.float32),
    "music/blip.flac": perform(8)[: 2 * RATE],
    "music/blip-padded.flac": np.pad(perform(8)[: 2 * RATE], (3 * RATE, 4 * RATE)),
    **{f"music/tune-{tune}.flac": perform(tune) for tune in range(3)},
    "music/tune-2-cover.flac": perform(2, semitones=-2, tempo=0.9, band=2),
    "queries/copy.mp3": remaster(perform(0), before=-2),
    "queries/cover.flac": perform(1, semitones=3, tempo=1.15, band=1),
    "queries/stranger.flac": perform(9, band=1),
    "queries/snippet.flac": noisy(perform(1, semitones=-1, tempo=1.1, band=1)[10 * RATE : 19 * RATE], -10),
}


@pytest.fixture(scope="module")
def crate(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("crate")
    for name, samples in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        tags = {"title": Path(name).stem}
        (folder / name).write_bytes(encode_audio(samples, RATE, Path(name).suffix, tags))
    (folder / "queries/damaged.mp3").write_bytes(b"not audio" * 500)
    settings = load_settings("", ["index.shard_hours=0.05"])
    make_index(spark, folder / "music", folder / "index", features=["covers", "live"], settings=settings)
    assert run(["remove", str(folder / "music/e-removed.flac"), "--index", str(folder / "index")]) == 0
    assert len(open_index(folder / "index").snapshot.catalog.shards) > 1
    return folder


@pytest.fixture
def cratedig(crate, monkeypatch, capfd):
    monkeypatch.chdir(crate)

    def call(*arguments):
        code, (out, err) = run([*arguments, "--index", "index"]), capfd.readouterr()
        return code, by_name(csv.DictReader(io.StringIO(out))), err

    return call


def by_name(rows):
    return [row | {end: Path(row[end] or "").stem for end in ("query", "track")} for row in rows]


def matches(rows):
    return {(row["query"], row["track"]) for row in rows if row["match"] in ("true", True)}


def test_duplicates_tells_copies_from_longer_versions_and_edits(cratedig):
    code, rows, err = cratedig("duplicates")
    names = ["a", "b-exact", "c-longer", "d-edit"]
    assert code == 0
    assert matches(rows) == {(one, other) for one in names for other in names if one < other} | {
        ("blip-padded", "blip")
    }
    assert "Found 7 pairs of duplicates among 10 tracks" in err
    exact, longer, opening, ending = (row for row in rows if row["query"] == "a")
    assert (exact["score"], exact["rank"], exact["note"], exact["title"]) == ("1", "1", "exact copy", "b-exact")
    assert float(longer["score"]) == 1  # silence is not length
    assert float(longer["track_start"]) - float(longer["query_start"]) == pytest.approx(3, abs=0.02)
    assert "track has 3.0 s more silence" in longer["note"]
    assert opening["rank"] == ending["rank"] == "3"
    assert float(ending["query_start"]) - float(ending["track_start"]) == pytest.approx(6, abs=0.02)


def test_similar_finds_a_copy_and_says_why_others_have_no_result(cratedig):
    code, rows, _ = cratedig("similar", "queries")
    assert code == 0
    assert matches(rows) == {("copy", "tune-0")}
    notes = {row["query"]: row["note"] for row in rows if not row["track"]}
    assert notes.pop("damaged") != "no match"
    assert notes == dict.fromkeys(["cover", "snippet", "stranger"], "no match")


def test_covers_finds_other_performances_but_not_the_query_itself(cratedig):
    code, rows, _ = cratedig(
        "covers", "queries", "music/tune-2.flac", "--candidates", "2", "--set", "covers.shortlist=4"
    )
    assert code == 0
    assert matches(rows) == {("copy", "tune-0"), ("cover", "tune-1"), ("tune-2", "tune-2-cover")}
    best, *others = (row for row in rows if row["query"] == "cover")
    assert (float(best["semitones"]), float(best["tempo"])) == pytest.approx((3, 1.15), rel=0.04)
    assert [(row["rank"], row["match"]) for row in others] == [("2", "false"), ("3", "false")]
    assert "use --live" in next(row["note"] for row in rows if row["query"] == "snippet")


def test_live_places_a_snippet(cratedig):
    code, (found, stranger), _ = cratedig("covers", "queries/snippet.flac", "queries/stranger.flac", "--live")
    assert (code, found["track"], found["match"], found["semitones"]) == (0, "tune-1", "true", "-1")
    assert float(found["track_start"]) == pytest.approx(11, abs=0.2)
    assert stranger["note"] == "no match"


def test_several_methods_aggregate(spark, crate):
    assert set(METHOD_NAMES) == {"qmax", *METHODS}
    chosen = ["histogram", "correlation", "qmax"]
    frame = covers(spark, open_index(crate / "index"), crate / "queries/cover.flac", methods=chosen, candidates=99)
    assert frame.schema.simpleString() == from_arrow_schema(RESULT_SCHEMA).simpleString()
    rows = by_name(frame.orderBy("rank").toArrow().to_pylist())
    assert (rows[0]["track"], rows[0]["score"], rows[0]["match"]) == ("tune-1", 1.0, True)
    assert [row["rank"] for row in rows] == list(range(1, 11))


def test_covers_within_the_catalog_leave_out_copies(spark, crate):
    (row,) = by_name(catalog_covers(spark, open_index(crate / "index")).toArrow().to_pylist())
    assert ({row["query"], row["track"]}, row["relation"], row["match"]) == ({"tune-2", "tune-2-cover"}, "cover", True)


def test_a_request_that_cannot_be_answered_says_what_to_do(spark, crate, cratedig, monkeypatch):
    assert cratedig("covers", "queries", "--live", "--method", "weak")[0] == 2
    with pytest.raises(UsageError, match="qmax, histogram"):
        covers(spark, open_index(crate / "index"), "queries", methods=["best"])
    empty = Catalog(Settings().fingerprint, Settings().gridhash)
    commit(str(crate / "plain/index"), Snapshot(empty), "run", catalog=empty)
    monkeypatch.chdir(crate / "plain")
    for name, flags in (("covers", []), ("live", ["--live"])):
        code, _, err = cratedig("covers", "../queries", *flags)
        assert code == 1
        assert f"--with {name}" in err
    assert cratedig("duplicates")[:2] == (0, [])


def test_a_thousand_copies_stay_connected_by_a_linear_number_of_pairs(spark):
    random, settings = np.random.default_rng(0), DuplicateSettings(bands=64, partners=5)
    signatures = random.integers(0, 2**32, (1200, 64))
    signatures[:500] = signatures[0]
    signatures[500:1000] = np.where(random.random((500, 64)) < 0.5, signatures[0], signatures[500:1000])
    ids = random.permutation(1200)
    tracks = spark.createDataFrame(pa.table({"id": ids, "signature": list(signatures)}))
    pairs = likely_pairs(tracks, 1200, 64, settings).toArrow()
    assert pairs.num_rows <= 1000 * settings.partners
    links = coo_array((np.ones(pairs.num_rows), (pairs["later"], pairs["earlier"])), shape=(1200, 1200))
    count, groups = csgraph.connected_components(links, directed=False)
    assert (count, len(set(groups[ids[:1000]]))) == (201, 1)


def test_cells_keep_most_covers_together_in_a_catalog_that_needs_many(spark):
    random = np.random.default_rng(0)
    songs = random.normal(0, 20, (300, *SHAPE))
    descriptors = np.concatenate([songs, np.roll(songs, 5, axis=2) + random.normal(0, 15, songs.shape)])
    columns = {
        "uri": [f"{number % 300:03d}-{number // 300}" for number in range(600)],
        "features": [FORMAT + row.astype(np.int8).tobytes() for row in descriptors.reshape(-1, SIZE)],
        "signature": [random.bytes(64) for _ in range(600)],
    }
    pairs = likely_covers(spark.createDataFrame(pa.table(columns)), 16, Settings(), cell_recordings=100).collect()
    assert len(pairs) <= 600 * Settings().covers.catalog_shortlist
    assert sum(one[:3] == other[:3] for one, other in pairs) > 0.9 * 300
