"""What an index run may drop: nothing whose file exists or may only be out of reach."""

import os
import random
import shutil

import boto3
import pytest

import cratedig
from cratedig import storage
from cratedig.cli.main import run
from cratedig.index.shard_reader import ShardReader
from tests.crates import add_tracks, music, put

AWKWARD = ["Live [1999]", "Live 9", "Live 1", "a*", "ab", "a?", "[!a]", "b", "100%", "a+(", "é", "a\tb", "a", ".a", "$"]


def tracks(root, below):
    opened = cratedig.open_index(root)
    tables = (ShardReader(opened.uri, shard).tracks for shard in opened.snapshot.catalog.shards)
    return {row["uri"].removeprefix(f"{below}/"): row for table in tables for row in table.to_pylist()}


@pytest.fixture
def index(spark, tmp_path, capsys, monkeypatch):
    """Runs the command in an empty folder, and gives its exit code and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (run(["index", "--index", "index", *arguments]), capsys.readouterr().err)


def write(folder, seeds):
    return [put(os.path.abspath(f"{folder}/{seed}.wav"), music(seed, 4)) for seed in seeds]


@pytest.mark.long
def test_no_track_whose_file_exists_or_lies_outside_the_sources_is_pruned(index, place, tmp_path):
    rng, top = random.Random(0), f"{place}/music"
    sound = storage.read_bytes(*write("one", [0]))
    names = {f"{folder}/{file}" for folder in AWKWARD for file in ("gone.wav", "kept.wav", "named.part")}
    for name in names:
        storage.write_bytes(f"{top}/{name}", sound)
    add_tracks(tmp_path / "index", [f"{top}/{name}" for name in names])
    storage.delete(f"{top}/{folder}/gone.wav" for folder in AWKWARD)
    shuffled = [AWKWARD[0], *rng.sample(AWKWARD[1:], len(AWKWARD) - 1)]
    for folders in (shuffled[:1], shuffled[1:8]):
        assert index(*(f"{top}/{folder}/" for folder in folders), "--prune")[0] == 0
        names -= {f"{folder}/gone.wav" for folder in folders}
        assert tracks(tmp_path / "index", top).keys() == names


def test_unmounted_disks_lose_no_track_unless_asked(index, tmp_path):
    (one,) = write("music/here", [0])
    for folder, files in (("music/mount", 26), ("disk", 30)):
        os.makedirs(folder)
        for number in range(files):
            shutil.copy(one, f"{folder}/{number}.wav")
    os.symlink("../disk", "music/linked")
    add_tracks(tmp_path / "index", ["music"])
    os.rename("disk", "away")
    os.rename("music/mount", "unmounted")
    os.mkdir("music/mount")
    shutil.copy(one, "music/here/new.wav")
    os.remove(one)

    code, said = index("music", "--prune")
    assert code == 1 and "26 of the 27" in said and f"from {tmp_path}/music/mount." in said
    assert len(tracks("index", tmp_path)) == 57 and "--allow-mass-removal" in said
    code, said = index("music", "--prune", "--allow-mass-removal")
    assert code == 0 and "30 tracks lie behind a link to nowhere" in said
    assert tracks("index", tmp_path).keys() == {"music/here/new.wav", *(f"music/linked/{n}.wav" for n in range(30))}


@pytest.mark.long
def test_a_renamed_library_is_followed_and_a_copied_one_is_named(index, tmp_path):
    write("library", range(3))
    write("disk", [3])
    (tmp_path / "table.csv").write_text("path,artist\n1.wav,From the table\n")
    assert index("library", "disk", "--metadata", "table.csv")[0] == 0
    os.rename("disk", "unmounted")
    os.rename("library", "renamed")
    shutil.copy("renamed/2.wav", "renamed/copy.wav")
    os.remove("renamed/2.wav")

    code, said = index("renamed", "--prune")
    now = tracks("index", tmp_path)
    assert now.keys() == {"renamed/0.wav", "renamed/1.wav", "renamed/copy.wav", "library/2.wav", "disk/3.wav"}
    assert (code, now["renamed/1.wav"]["artist"]) == (0, "From the table")
    assert "Followed 2 moved files" in said and f"1, from {tmp_path}/library; --prune-moved" in said
    assert index("renamed", "--prune-moved")[0] == 0
    assert tracks("index", tmp_path).keys() == now.keys() - {"library/2.wav"}


def test_a_link_is_not_a_second_track(index, tmp_path):
    write("music/albums", range(4))
    os.makedirs("music/a-list")
    os.mkdir("other")
    os.symlink("../albums/0.wav", "music/a-list/indexed-before.wav")
    add_tracks(tmp_path / "index", ["music/a-list", "music/albums/0.wav", "music/albums/2.wav"])
    os.symlink("../albums/1.wav", "music/a-list/symbolic.wav")
    os.link("music/albums/2.wav", "music/a-list/hard.wav")
    shutil.copy2("music/albums/3.wav", "music/a-list/copy.wav")
    write("music/.dot Matrix", [4])
    expected = {"music/a-list/copy.wav", *(f"music/albums/{seed}.wav" for seed in range(4))}

    code, said = index("music")
    assert (code, tracks("index", tmp_path).keys()) == (0, expected)
    assert "Left out 3 links" in said and f"1 item hidden by a leading dot: {tmp_path}/music/.dot Matrix" in said
    os.link("music/albums/0.wav", "other/hard.wav")
    os.symlink("../music/albums/1.wav", "other/symbolic.wav")
    assert "Left out 2 links" in index("other")[1]
    assert tracks("index", tmp_path).keys() == expected


def test_storage_failures_have_an_exit_code_and_bad_files_do_not(index, bucket):
    add_tracks(os.path.abspath("index"), [put(f"{bucket}/0.wav", music(0, 4))])
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="cold.wav", Body=b"RIFF", StorageClass="GLACIER")
    code, said = index(bucket, "--set", "storage.failure_share=1")
    assert code == 3 and "archived" in said
    storage.write_bytes(f"{bucket}/junk.mp3", b"<html>")
    assert index(bucket, "--set", "storage.failure_share=0.5")[0] == 0
