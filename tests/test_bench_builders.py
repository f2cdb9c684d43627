"""The benchmarks keep their corpora, so a builder that breaks goes unnoticed until a new machine needs it."""

import csv
from concurrent.futures import ThreadPoolExecutor

from tests.bench.builders import music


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
