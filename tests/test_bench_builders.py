"""The benchmarks keep their corpora, so a builder that breaks goes unnoticed until a new machine needs it."""

import csv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import inputs
from benchmarks.builders import music, tools
from cratedig.storage import ObjectInfo


def described(material, number, positive):
    return {"number": number, "positive": positive}


def test_a_music_corpus_has_as_many_queries_as_its_recipe_says(tmp_path, monkeypatch):
    (tmp_path / "loop_amen.flac").touch()
    monkeypatch.setattr(music, "unpack", lambda _: tmp_path)
    monkeypatch.setattr(music, "ProcessPoolExecutor", ThreadPoolExecutor)
    monkeypatch.setattr(music, "make_clip", described)
    monkeypatch.setattr(music, "make_song", described)
    music.build(tmp_path / "out", music.Recipe(0, [], [], ["loop_amen"], clips=(2, 1), songs=(1, 2)))
    for kind, wanted in (("clips", ["True", "True", "False"]), ("songs", ["True", "False", "False"])):
        rows = csv.DictReader((tmp_path / "out" / f"{kind}.csv").read_text().splitlines())
        assert [row["positive"] for row in rows] == wanted


def test_a_package_that_another_builder_unpacks_meanwhile_is_used(tmp_path, monkeypatch):
    def run(command, cwd=None, **_):
        for made in [f"{cwd}/music.deb"] if cwd else [f"{command[-1]}/ours", tmp_path / "music/theirs"]:
            Path(made).mkdir(parents=True)

    monkeypatch.setattr(tools, "PACKAGES", tmp_path)
    monkeypatch.setattr(tools.subprocess, "run", run)
    assert [path.name for path in tools.unpack("music").iterdir()] == ["theirs"]


def test_the_listing_benchmark_writes_shards_of_todays_format(tmp_path):
    files = (ObjectInfo(f"/music/{number}.mp3", 0, "1") for number in range(3))
    (shard,) = inputs.known_tracks(str(tmp_path), "run", files)
    assert (shard.live_tracks, shard.removed_tracks, shard.extras) == (3, 0, {})
