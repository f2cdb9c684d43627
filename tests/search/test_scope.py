"""`samples --sources`, and the --dry-run that says what a search would cost."""

import shutil
from pathlib import Path

import pytest

import cratedig
from cratedig.cli.main import run
from cratedig.errors import CratedigError
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader
from cratedig.index.upkeep import map_here, remove
from cratedig.search.costs import SearchCost
from cratedig.search.scope import scope_of
from tests.crates import add_tracks, cut, matched, music, put, sampling

SHARDS = [["a/gone.wav", "a/1.wav", "a/same.wav"], ["b/[2].wav", "b/same.wav"], ["c/3.wav"]]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home, seeds = tmp_path_factory.mktemp("scope"), iter(range(6))
    for names in SHARDS:
        index = add_tracks(home / "index", [put(home / name, music(next(seeds), 10)) for name in names])
    remove(index, ["gone.wav"])
    put(home / "song.wav", sampling(70, cut(music(1, 10), 3, 7), [1, 5], semitones=2, seconds=10))
    (home / "list").write_text(f"{home}/a/1.wav\n")
    (home / "table.csv").write_text("path\nB/SAME.wav\n")
    return home


@pytest.mark.parametrize(
    ("sources", "tracks", "targets"),
    [
        (["{}/b"], {"b/[2].wav", "b/same.wav"}, 1),
        (["{}/b/[2].wav", "3.wav"], {"b/[2].wav", "c/3.wav"}, 2),
        (["{}/*/same.wav"], {"a/same.wav", "b/same.wav"}, 1),
        (["@{}/list", "{}/table.csv"], {"a/1.wav", "b/same.wav"}, 1),
    ],
)
def test_the_named_tracks_of_several_shards_are_met_as_one(home, sources, tracks, targets):
    index = cratedig.open_index(home / "index")
    scope = scope_of(index, [source.format(home) for source in sources], map_here, Progress())
    met = [scope.target(ShardReader(index.uri, shard)).recordings for shard in scope.shards]
    uris = {row["uri"] for one in met for rows in one.tracks_of.values() for row in rows}
    assert (uris, len(met)) == ({str(home / name) for name in tracks}, targets)


def test_sources_change_no_score_or_threshold_and_need_nothing_of_the_other_tracks(home, tmp_path, caplog):
    index = cratedig.open_index(shutil.copytree(home / "index", tmp_path / "index"))
    everywhere = index.samples(home / "song.wav")
    shards = index.snapshot.catalog.shards
    for file in (*(shard.postings for shard in shards), shards[-1].peaks):
        Path(index.uri, file.path).unlink()
    index = cratedig.open_index(index.uri)
    assert matched(everywhere) == {"1.wav"}
    assert index.samples(home / "song.wav", sources=["b/same.wav", "1.wav"]) == everywhere
    assert not matched(index.samples(home / "song.wav", sources=["a/same.wav", "nothing.wav"]))
    assert ["1 of the 2 sources name no track" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("name", ["same.wav", "gone.wav"])
def test_an_ambiguous_or_removed_source_is_refused(home, name):
    with pytest.raises(CratedigError, match="name no track"):
        cratedig.open_index(home / "index").samples(home / "song.wav", sources=name)


def test_a_dry_run_decodes_nothing_and_follows_the_flags(home, tmp_path, capsys):
    (tmp_path / "silence.wav").write_bytes(bytes(176_400 * 36))  # no decoder would take it

    def facts(*arguments):
        assert run([*arguments, str(tmp_path), "--index", str(home / "index"), "--dry-run"]) == 0
        lines = (line.split(":") for line in capsys.readouterr().out.splitlines())
        return {name.removeprefix("estimated "): float(value) for name, value in lines}

    usual, narrowed = facts("samples"), facts("samples", "--sources", "1.wav", "--check-audio")
    assert (usual["files to read"], usual["hours of audio"], narrowed["audio files to check"]) == (1, 0.01, 2)
    for name in ("hours to search", "core hours", "megabytes of index to read"):
        assert 0 < narrowed[name] < usual[name]
    clips = facts("identify")
    assert 0 < clips["core hours"] < clips["core hours if nothing matches"]


def test_verifying_is_paid_for_the_shortlist_and_not_for_every_shard():
    cost = SearchCost(per_shard=0, per_shard_hour=0, per_visit=3600, per_nominee=360, shortlist=10, loading=0)
    assert cost.search_core_hours(1, 1, shards=1) == pytest.approx(1 + 1)
    assert cost.search_core_hours(1, 1, shards=1e6) == pytest.approx(10 + 1, rel=1e-3)
