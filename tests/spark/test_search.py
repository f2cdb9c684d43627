"""identify and samples on Spark give what they give in this process."""

import csv
import io

import boto3
import pytest

import cratedig
from cratedig import storage
from cratedig.cli.main import run
from cratedig.errors import DamagedIndexError
from cratedig.spark.search import identify, samples
from tests.crates import add_tracks, cut, matched, music, name_of, put, sampling


def as_matches(frame):
    return [cratedig.Match(**row.asDict()) for row in frame.orderBy("query", "rank", "query_start").collect()]


def test_both_paths_give_equal_results_over_several_shards(spark, tmp_path):
    for seed in range(6):
        put(tmp_path / f"music/{seed}.flac", music(seed), title=f"Piece {seed}")
    index = add_tracks(tmp_path / "index", [tmp_path / "music"], shard_hours=0.012)
    queries = tmp_path / "queries"
    put(queries / "clip.mp3", cut(music(4), 7, 11))
    put(queries / "song.ogg", sampling(70, cut(music(1), 3, 7), [2, 9], semitones=3))
    put(queries / "other.wav", music(71))
    (queries / "broken.mp3").write_bytes(b"\0" * 100)

    here = index.samples(queries, candidates=2)
    assert matched(here) == {"4.flac", "1.flac"}
    assert as_matches(samples(spark, index, [queries], candidates=2)) == here
    named = [tmp_path / "music/[15].flac", "0.flac"]
    narrowed = index.samples(queries, sources=named)
    assert matched(narrowed) == {"1.flac"}
    assert as_matches(samples(spark, index, queries, sources=named)) == narrowed
    assert as_matches(identify(spark, index, queries)) == index.identify(queries)

    storage.delete([f"{index.uri}/{index.snapshot.catalog.shards[0].postings.path}"])
    with pytest.raises(DamagedIndexError, match="is missing"):
        identify(spark, index, queries)


@pytest.mark.long
def test_audio_index_and_output_all_on_s3_with_over_a_thousand_keys(spark, bucket):
    client = boto3.client("s3")
    for number in range(1005):
        client.put_object(Bucket=bucket[5:], Key=f"music/art/{number}.jpg", Body=b"")
    put(f"{bucket}/music/a first.flac", music(0))
    put(f"{bucket}/music/z+last.mp3", music(1))
    put(f"{bucket}/songs/song.mp3", sampling(72, cut(music(1), 3, 7), [2, 9], semitones=-2))
    common = ["--index", f"{bucket}/index", "--master", "local[2]"]

    assert run(["index", f"s3a{bucket[2:]}/music", *common]) == 0
    assert run(["samples", f"{bucket}/songs/", *common, "--output", f"{bucket}/found.csv"]) == 0
    (row,) = csv.DictReader(io.StringIO(storage.read_bytes(f"{bucket}/found.csv").decode("utf-8-sig")))
    assert (name_of(row["track"]), row["match"], row["count"]) == ("z+last.mp3", "true", "2")
    assert cratedig.open_index(f"{bucket}/index").info()["tracks"] == 2
    assert run(["check", *common]) == 0


def test_spark_reads_the_tables_as_plain_parquet(spark, tmp_path):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "a.wav", music(0))])
    (track,) = spark.read.parquet(f"{index.uri}/tracks").collect()
    assert len(spark.read.parquet(f"{index.uri}/peaks").collect()) == track.peaks
    postings, anchors = (spark.read.parquet(f"{index.uri}/{name}") for name in ("postings", "anchors"))
    placed = postings.join(anchors, "anchor", "left").collect()
    assert min(row.position for row in placed) >= track.position
