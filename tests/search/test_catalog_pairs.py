"""One task of the network, on a song with very many releases."""

import numpy as np
import pyarrow.compute as pc
from scipy.sparse import coo_array, csgraph

from cratedig.index.shard_reader import ShardReader
from cratedig.search import catalog_pairs
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from tests.crates import add_tracks, cut, music, name_of, put, sampling

RELEASES = 24


def test_releases_stay_connected_and_keep_their_source(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog_pairs, "MOST_RELEASES", 2)
    song, rng = sampling(80, cut(music(0), 4, 9), [1, 6], semitones=2, level_db=3), np.random.default_rng(0)
    put(tmp_path / "music/source.wav", music(0))
    for number in range(RELEASES):
        put(tmp_path / f"music/{number}.wav", song + rng.normal(0, 0.002, len(song)).astype(np.float32))
    index = add_tracks(tmp_path / "index", [tmp_path / "music"])
    (shard,) = index.snapshot.catalog.shards
    tracks = ShardReader(index.uri, shard).tracks.to_pylist()
    source = next(row["recording"] for row in tracks if name_of(row["uri"]) == "source.wav")
    members = [catalog_pairs.Member(n, n, 1970 if n == source else 1990 + n, 1, 0) for n in range(RELEASES + 1)]

    everyone = catalog_pairs.RecordingSet(shard, members)
    evidence = catalog_pairs.match_sets(
        index.uri, str(tmp_path / "work"), plan_search(index, Request.for_samples("fast")), everyone, everyone
    )

    same = evidence.filter(evidence["same_recording"])
    links = coo_array((np.ones(len(same)), (same["query"], same["track"])), shape=(RELEASES + 1,) * 2)
    assert csgraph.connected_components(links, directed=False)[0] == 2  # the song and its source
    assert set(evidence.filter(pc.invert(evidence["same_recording"]))["track"].to_pylist()) == {source}
