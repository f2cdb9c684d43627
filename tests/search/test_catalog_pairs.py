"""The tasks of the network, on a song with very many releases and on a break with very many songs."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.nominate import nominee
from cratedig.search import hubs, releases
from cratedig.search.catalog_pairs import Member, Place, RecordingSet, nominate_block, verify_batch
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.stages.nominate import NOMINEES, keep_best, nominate
from cratedig.search.stages.prepare import prepare
from cratedig.search.stages.verify import CANDIDATES, verify
from cratedig.search.stored_evidence import matches_of, worth_storing
from tests.crates import add_tracks, cut, music, name_of, put, sampling

RELEASES = 20
SONGS = 10
SECONDS = 16  # the shortest that can be a release of a recording
BREAK = cut(music(0), 4, 9)


def matches(index, years):
    """The matches of each track, by the names of the files, and how many pairs were compared."""
    plan, members, places, names = plan_search(index, Request.for_samples("fast")), {}, {}, {}
    for shard in index.snapshot.catalog.shards:
        for number, (track,) in ShardReader(index.uri, shard).tracks_of.items():
            name = names[track["digest"]] = name_of(track["uri"]).removesuffix(".wav")
            members.setdefault(shard.name, []).append(Member(number, track["digest"], years.get(name), 1, 0))
            places[track["digest"]] = Place(shard, number)
    sets = [RecordingSet(shard, members[shard.name]) for shard in index.snapshot.catalog.shards]
    stages, compared = (partial(prepare, plan), partial(nominate, plan)), []
    nominees = [row for one in sets for other in sets for row in nominate_block(index.uri, one, other, *stages)]
    assert all(row.keys() == set(NOMINEES.names) for row in nominees)
    shortlists = {key: list(keep_best(plan, [row for row in nominees if row["query"] == str(key)])) for key in names}

    def counted(prepared, target, rows):
        compared.append(len(target.wanted))
        return (dict.fromkeys(CANDIDATES.names) | row for row in verify(plan, prepared, target, rows))

    found = {name: [] for name in names.values()}
    for row in worth_storing(plan, verify_batch(index.uri, shortlists, places, plan.fingerprint, stages[0], counted)):
        track = names[row["track"]]
        found[names[row["query"]]].append(row | {"track": track, "year": years.get(track), "query_seconds": SECONDS})
    return {name: matches_of(plan, rows) for name, rows in found.items()}, sum(compared)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("releases"), np.random.default_rng(0)
    song = sampling(80, BREAK, [1, 6], semitones=2, level_db=3, seconds=SECONDS)
    put(folder / "music/source.wav", music(0))
    for number in range(RELEASES):
        put(folder / f"music/{number}.wav", song + rng.normal(0, 0.002, len(song)).astype(np.float32))
    return add_tracks(folder / "index", [folder / "music"], shard_hours=0.05)


@pytest.mark.parametrize("years", [{"source": 1970} | {str(n): 1990 + n for n in range(RELEASES)}, {}])
def test_releases_stay_connected_and_keep_their_source_for_a_few_comparisons_each(released, monkeypatch, years):
    monkeypatch.setattr(releases, "MOST_RELEASES", 2)
    for module in (nominee, releases):
        monkeypatch.setattr(module, "MOST_CLEAR", 4)  # so that the releases crowd every shortlist

    found, compared = matches(released, years)

    rows = [(int(name), row) for name, some in found.items() if name != "source" for row in some]
    same = {(number, int(row["track"])) for number, row in rows if row["same_recording"]}
    links = coo_array((np.ones(len(same)), tuple(zip(*same, strict=True))), shape=(RELEASES,) * 2)
    assert csgraph.connected_components(links, directed=False)[0] == 1
    assert {row["track"] for _, row in rows if not row["same_recording"]} == {"source"}
    assert compared <= 3 * RELEASES
    # The ledger knows a search that was cut short by its number of releases.
    linked, with_source = Counter(number for number, _ in same), {n for n, row in rows if row["track"] == "source"}
    assert all(linked[number] == 2 for number in set(range(RELEASES)) - with_source)


def test_songs_on_one_break_keep_the_break_and_their_other_samples_and_few_of_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr(hubs, "MOST_SHARERS", 1)
    put(tmp_path / "music/break.wav", music(0))
    put(tmp_path / "music/layer.wav", music(1))
    for number in range(SONGS):
        layer = cut(music(1), 4, 9) * (number == SONGS - 1)
        song = sampling(100 + number, BREAK + layer, [1], semitones=number % 3, level_db=6, seconds=8)
        put(tmp_path / f"music/{number}.wav", song)
    years = {"break": 1970, "layer": 1989} | {str(number): 1980 + 2 * number for number in range(SONGS)}

    found, _ = matches(add_tracks(tmp_path / "index", [tmp_path / "music"]), years)

    songs = [found[str(number)] for number in range(SONGS)]
    kept = [{row["track"] for row in hubs.without_crowds(rows)} for rows in songs]
    assert all("break" in tracks for tracks in kept) and "layer" in kept[-1]
    assert sum(map(len, kept)) <= 2.5 * SONGS < 4 * SONGS < sum(len({row["track"] for row in rows}) for rows in songs)
