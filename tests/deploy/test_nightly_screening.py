import csv
import json

from cratedig.cli import night
from tests.alterations import at_speed
from tests.crates import add_tracks, music, name_of, put


def test_a_night_screens_its_new_tracks_and_no_others(nightly, spark, tmp_path, monkeypatch):
    add_tracks(tmp_path / "index", [put(tmp_path / "old.flac", music(0))])
    arriving, real = [put(tmp_path / "fast [1].flac", at_speed(music(0), 1.3))], night.invoke

    def invoke(step):
        """Other tests run the first three steps on Spark, which takes far longer."""
        if step[0] == "index" and arriving:
            add_tracks(tmp_path / "index", [arriving.pop()])
        return real(step) if step[0] == "screen" else 0

    def rows_of_a_night():
        arguments = [str(tmp_path), "--index", f"{tmp_path}/index", "--output", f"{tmp_path}/results", "--screen"]
        assert not nightly.main(arguments, standalone_mode=False)
        with open(tmp_path / "results/screen.csv") as file:
            return [(name_of(row["query"]), name_of(row["track"]), row["decision"]) for row in csv.DictReader(file)]

    monkeypatch.setattr(night, "invoke", invoke)
    assert rows_of_a_night() == [("fast [1].flac", "old.flac", "altered_copy")]
    assert json.loads((tmp_path / "results/report.json").read_text())["screen"]["rows"]["altered_copy"] == 1
    assert rows_of_a_night() == []
