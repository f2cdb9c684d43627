"""remove, compact and vacuum."""

import os
import subprocess
import sys
import threading
import time

import pytest

import cratedig
from cratedig import storage
from cratedig.cli import main
from cratedig.errors import CratedigError
from cratedig.index import runs
from cratedig.index.files import write_parquet
from cratedig.index.network_schema import MATCHED
from cratedig.index.runs import leased_run
from cratedig.index.shard_reader import ShardReader
from cratedig.index.snapshot import list_snapshots
from cratedig.index.upkeep import check, compact, remove
from cratedig.index.vacuum import vacuum
from cratedig.index.verdicts import VerdictLog
from tests.crates import add_tracks, cut, matched, music, put, sampling
from tests.reviewing import entry

AT_ONCE = cratedig.load_settings(overrides=["index.keep_snapshots=1", "index.grace_hours=0"])
NAMES = ["a/0.wav", "a/1.wav", "ab/1.wav", "ab/3.wav"]


@pytest.fixture
def root(place):
    """An index of four tracks from four nights."""
    for seed, name in enumerate(NAMES):
        add_tracks(f"{place}/index", [put(f"{place}/{name}", music(seed, 10))])
    return f"{place}/index"


def opened(root):
    return cratedig.open_index(root, settings=AT_ONCE)


def names_in(root):
    index = opened(root)
    tracks = (row for shard in index.snapshot.catalog.shards for row in ShardReader(root, shard).tracks.to_pylist())
    return sorted("/".join(row["uri"].split("/")[-2:]) for row in tracks)


def data_files(root):
    return {info.uri.removeprefix(f"{root}/") for info in storage.list_objects(root) if info.uri.endswith(".parquet")}


def test_remove_takes_paths_folders_and_unique_names_without_the_audio(place, root):
    storage.delete(f"{place}/{name}" for name in NAMES)
    for wrong, cause in (("1.wav", "2 tracks are called"), (f"{place}/a/9.wav", "is not in")):
        with pytest.raises(CratedigError, match=f"{cause}.*nothing was removed"):
            remove(opened(root), ["3.wav", wrong])
    assert remove(opened(root), [f"{place}/a", "3.wav"]).removed == 3
    assert names_in(root) == ["ab/1.wav"]


def test_remove_of_a_folder_takes_names_that_are_not_utf_8(tmp_path):
    os.rename(put(tmp_path / "music/a.wav", music(0, 10)), os.fsencode(tmp_path) + b"/music/Bj\xf6rk.wav")
    assert remove(add_tracks(tmp_path / "index", [tmp_path / "music"]), [str(tmp_path / "music")]).removed == 1


def test_vacuum_keeps_all_the_work_of_a_long_run_that_was_just_killed(tmp_path):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "a.wav", music(0, 10))])
    work = [f"{index.uri}/work/network-{run * 16}/{task * 32}.parquet" for run, task in ("a1", "a2", "b1")]
    for uri, age_days in zip(work, (3, 0, 3), strict=True):
        storage.write_bytes(uri, b"")
        os.utime(uri, (time.time() - age_days * 86_400,) * 2)
    vacuum(index)
    assert [os.path.exists(uri) for uri in work] == [True, True, False]


def draft_of_a_killed_writer(folder, age_hours):
    program = "import os, cratedig.storage as s; os.replace = lambda *_: os._exit(9); s.write_bytes(input(), b'')"
    subprocess.run([sys.executable, "-c", program], input=f"{folder}/file", text=True, check=False)
    (draft,) = folder.glob(".*")
    os.utime(draft, (time.time() - age_hours * 3600,) * 2)
    return draft


def test_vacuum_deletes_the_drafts_of_killed_writers_and_not_of_live_ones(tmp_path):
    root = tmp_path / "index"
    index = add_tracks(root, [put(tmp_path / "a.wav", music(0, 10))])
    ages = {"peaks": 30, "work/index-0": 30, "leases": 30, "snapshots": 1, "verdicts": 0}
    drafts = {folder: draft_of_a_killed_writer(root / folder, hours) for folder, hours in ages.items()}
    (root / ".notes.tmp").touch()

    def left():
        return {folder for folder, draft in drafts.items() if draft.exists()}

    assert (vacuum(index, dry_run=True).files, left()) == (3, set(ages))
    assert (vacuum(index).files, left()) == (3, {"snapshots", "verdicts"})
    with leased_run(index.uri, "index"):
        drafts["tracks"] = draft_of_a_killed_writer(root / "tracks", 0)
        vacuum(opened(index.uri))
        assert left() == {"tracks", "verdicts"}
    vacuum(opened(index.uri))
    assert left() == {"verdicts"} and (root / ".notes.tmp").exists()


def test_check_names_a_file_of_verdicts_that_is_cut_short_anywhere(tmp_path, capsys):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "a.wav", music(0, 10))])
    VerdictLog(index.uri).save([entry(1, 2, "confirmed"), entry(1, 3, "rejected")])
    assert main.run(["check", "--index", index.uri]) == 0
    (file,) = (tmp_path / "index/verdicts").iterdir()
    for length in reversed(range(file.stat().st_size)):
        os.truncate(file, length)
        (problem,) = check(index)
        assert problem.startswith(f"{file} is damaged")
    assert main.run(["check", "--index", index.uri]) == 1
    assert str(file) in capsys.readouterr().out


def test_compact_keeps_the_matches_and_drops_removed_tracks(place, root):
    song = put(f"{place}/song.wav", sampling(60, cut(music(1, 10), 2, 7), [3, 8], semitones=-1.5))
    queries = [song, f"{place}/ab/3.wav", f"{place}/a/0.wav"]
    compact(opened(root))
    remove(opened(root), ["0.wav"])
    add_tracks(root, [put(f"{place}/c/4.wav", music(4, 10))])
    before = opened(root).samples(queries)
    assert matched(before) == {"1.wav", "3.wav"}

    done = compact(opened(root))
    assert (done.shards_before, done.shards_after, done.dropped_tracks) == (2, 1, 1)
    assert opened(root).samples(queries) == before
    assert compact(opened(root)).snapshot == done.snapshot


def test_compact_keeps_extra_features(tmp_path):
    for seed in range(2):
        index = add_tracks(tmp_path / "index", [put(tmp_path / f"{seed}.wav", music(seed))], extras=["covers"])

    def features(index):
        return sorted(
            data
            for shard in index.snapshot.catalog.shards
            for _, data in ShardReader(index.uri, shard).extras("covers")
        )

    compact(index)
    assert features(opened(index.uri)) == features(index) != []


def test_vacuum_deletes_exactly_what_the_kept_snapshot_does_not_name(place, root):
    compact(opened(root))
    storage.write_bytes(f"{root}/tracks/my-notes.parquet", b"mine")
    before = data_files(root)
    assert vacuum(cratedig.open_index(root)).files == 0  # all within the grace period
    foretold = vacuum(opened(root), dry_run=True)
    assert data_files(root) == before

    done = vacuum(opened(root))
    assert done.snapshots == 4
    assert foretold.files == done.files == done.snapshots + len(before - data_files(root))
    assert data_files(root) == {"tracks/my-notes.parquet", *(file.path for file in opened(root).snapshot.files())}
    assert (list(list_snapshots(root)), check(opened(root))) == ([5], [])


def test_vacuum_spares_a_live_run_and_not_a_dead_one(root, monkeypatch):
    with leased_run(root, "network") as run:
        reading = opened(root)
        written = write_parquet(root, "matched", run.name, [MATCHED.empty_table()], MATCHED)
        compact(opened(root))
        vacuum(opened(root))
        assert check(reading) == [] and written.path in data_files(root)

        monkeypatch.setattr(runs, "LEASE_SECONDS", -1.0)
        vacuum(opened(root))
        assert check(reading) != [] and written.path not in data_files(root)


def test_queries_are_right_during_index_compact_and_vacuum(place, root):
    clip, stale = put(f"{place}/clip.wav", cut(music(3, 10), 2, 7)), opened(root)

    def change():
        for seed in range(4, 7):
            add_tracks(root, [put(f"{place}/c/{seed}.wav", music(seed, 10))])
            compact(opened(root))
            vacuum(opened(root))

    writer = threading.Thread(target=change)
    writer.start()
    while writer.is_alive():
        assert matched(opened(root).identify(clip)) == {"3.wav"}
    assert opened(root).info()["tracks"] == 7
    assert check(stale) != [] and matched(stale.identify(clip)) == {"3.wav"}
