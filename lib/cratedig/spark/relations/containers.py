"""Tracks that hold others, as an album in one file or a mix holds its songs. A song speaks for its own stretch."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cratedig.index import network_schema
from cratedig.results import CERTAINTY
from cratedig.spark.relations.turning import turned_where

SONGS = "array<struct<start: double, end: double, artist: string, title: string>>"


def holdings(evidence: DataFrame) -> DataFrame:
    """The stretches in which the `query` holds the `track`."""
    names = ["query", "track", *network_schema.PASSAGE.names, *CERTAINTY, *network_schema.USED, "note"]
    columns = turned_where(F.col("container") == "track", names, whole=F.lit(True))
    return evidence.where(F.col("container").isNotNull()).select(*columns)


def dated_by_containers(nodes: DataFrame, held: DataFrame) -> DataFrame:
    """A song is no newer than anything that holds it."""
    containers = nodes.select(F.col("digest").alias("query"), F.col("node_year").alias("held_year"))
    songs = nodes.select(F.col("digest").alias("track"), "node")
    dated = held.join(containers, "query", "inner").join(songs, "track", "inner")
    earliest = dated.groupBy("node").agg(F.min("held_year").alias("held_year"))
    year = F.least("node_year", "held_year").alias("node_year")
    return nodes.join(earliest, "node", "left").select("digest", "year", "node", year)


def outside_songs(passages: DataFrame, held: DataFrame) -> DataFrame:
    """The passages, less those at which either end is playing a song that it holds."""
    songs = held.select(F.col("query").alias("holder"), F.struct("query_start", "query_end").alias("stretch"))
    stretches = songs.groupBy("holder").agg(F.collect_set("stretch").alias("stretches"))

    def is_in_song(start: Column, side: str) -> Column:
        middle = start + (F.col(f"{side}_end") - F.col(f"{side}_start")) / 2
        within = F.exists("stretches", lambda stretch: middle.between(stretch["query_start"], stretch["query_end"]))
        return F.coalesce(within, F.lit(False))

    whole_plays = F.coalesce("aligned", "occurrences")  # a partial play may seem to reach past the song's end
    spoken_for = {
        "query": F.forall(whole_plays, lambda start: is_in_song(start, "query")),
        "track": is_in_song(F.col("track_start"), "track"),
    }
    for side, is_spoken_for in spoken_for.items():
        joined = passages.join(stretches.withColumnRenamed("holder", side), side, "left")
        passages = joined.where(~is_spoken_for).drop("stretches")
    return passages


def song_tags() -> dict[str, Column]:
    """`artist` and `title` as `index.songs.tags_at` gives them, for rows with a passage and its track's `songs`."""
    start, end = F.col("track_start"), F.col("track_end")

    def holds_most(song: Column) -> Column:
        return F.least(song["end"], end) - F.greatest(song["start"], start) > (end - start) / 2

    song = F.get(F.filter(F.from_json("songs", SONGS), holds_most), 0)
    return {name: F.coalesce(song[name], name) for name in ("artist", "title")}
