import errno
import fnmatch
import os
import re

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError, StorageError
from cratedig.storage import branches, s3, sources, whereabouts
from cratedig.storage.globs import glob_pattern
from cratedig.storage.sources import list_audio
from tests.faults import faults  # noqa: F401

MUSIC = ["a.mp3", "LOUD.MP3", "Live [1972]/1 + 100%.flac", "...And Justice/x/é.ogg", "bare", "Op. 12"]
BESIDE = ["cover.jpg", "._a.mp3", ".DS_Store", "README", ".trash/b.mp3", "@eaDir/a.mp3/x.mp3", "a.mp3.part"]


def fill(root):
    for name in MUSIC + BESIDE:
        storage.write_bytes(f"{root}/music/{name}", (b"text" if name == "README" else b"fLaC") + bytes(2000))
    storage.write_bytes(f"{root}/music2/z.mp3", b"")
    return f"{root}/music"


@pytest.fixture(params=["local", "s3"])
def music(request, tmp_path):
    return fill(request.getfixturevalue("bucket") if request.param == "s3" else tmp_path)


def names(music, *locations):
    return sorted(info.uri.removeprefix(music + "/") for info in list_audio(locations))


def test_every_kind_of_source(music):
    assert names(music, music) == names(music, music + "/") == names(music, music + "/**") == sorted(MUSIC)
    assert names(music, music.replace("s3:", "s3a:"), f"{music}/a.mp3") == sorted(MUSIC)
    assert names(music, f"{music}/*.mp3") == names(music, f"{music}/[a-c].mp?") == ["a.mp3"]
    assert names(music, f"{music}/**/*.ogg") == names(music, f"{music}/*Just*") == [MUSIC[3]]
    for bracketed in ("Live [1972]", "Live [1972]/*.flac", MUSIC[2]):
        assert names(music, f"{music}/{bracketed}") == [MUSIC[2]]
    assert names(music, f"{music}/.trash", f"{music}/cover.jpg") == [".trash/b.mp3", "cover.jpg"]  # named outright


@pytest.mark.parametrize("ending", ["/absent", "/*.wav", "/absent/*", "/a.m"])
def test_a_wrong_path_is_an_error(music, ending):
    with pytest.raises(NotFoundError, match="check the path"):
        names(music, music + ending)


def test_a_policy_that_hides_absent_keys(bucket, faults):  # noqa: F811
    music = fill(bucket)
    faults.add(403, method="HEAD", times=None)
    assert names(music, music) == sorted(MUSIC)
    with pytest.raises(StorageError, match="access denied"):
        names(music, f"{music}/a.mp3")


def test_links_are_followed_once(tmp_path):
    music = fill(tmp_path)
    for link, target in [("self.mp3", "self.mp3"), ("up", ".."), ("here", "."), ("alias", "Live [1972]")]:
        os.symlink(target, f"{music}/{link}")
    os.symlink("../music2", f"{music}/out")
    os.symlink("../music", tmp_path / "music2/back")
    os.symlink("gone", f"{music}/dangling.mp3")
    os.mkfifo(f"{music}/pipe.mp3")
    assert names(music, music) == sorted([*MUSIC, "out/z.mp3"])


def test_what_is_passed_over_is_named_with_its_reason(music):
    storage.write_bytes(f"{music}/.dot Matrix/a/1.mp3", b"")
    storage.write_bytes(f"{music}/.dot Matrix/a/2.mp3", b"")
    found = [item for item in sources.descend(branches.Source(music)) if isinstance(item, branches.PassedOver)]
    assert sorted((item.uri.removeprefix(music + "/"), item.reason) for item in found) == sorted(
        [
            *((name, branches.HIDDEN_NAME) for name in (".dot Matrix", ".trash")),
            *((name, branches.BESIDE_MUSIC) for name in ("cover.jpg", "._a.mp3", ".DS_Store", "@eaDir", "a.mp3.part")),
            ("README", branches.NOT_RECOGNISED),
        ]
    )


@pytest.mark.parametrize(
    ("name", "container", "codec", "options"),
    [
        ("radio.ts", "mpegts", "mp2", {}),
        ("camcorder.mts", "mpegts", "ac3", {"mpegts_m2ts_mode": "1"}),
        *(("bare", container, "mp2", {}) for container in ("mpeg", "avi", "nut")),
    ],
)
def test_containers_are_known_by_their_first_bytes(tmp_path, name, container, codec, options):
    with av.open(str(tmp_path / name), "w", format=container, options=options) as file:
        stream = file.add_stream(codec, rate=48000)
        frame = av.AudioFrame.from_ndarray(np.zeros((2, 48000), np.float32), format="fltp", layout="stereo")
        frame.sample_rate = 48000
        file.mux([*stream.encode(frame), *stream.encode()])
    (tmp_path / "script.ts").write_text("Greeter.greet();\n" * 100)
    assert names(str(tmp_path), tmp_path) == [name]


def test_a_name_whose_case_has_changed_is_absent_although_the_disk_opens_it(tmp_path):
    storage.write_bytes(f"{tmp_path}/album/a.mp3", b"")

    def ignoring_case(folder):
        return [name.replace("album", "Album") for name in os.listdir(folder)]

    assert whereabouts.look_for(f"{tmp_path}/album/a.mp3")[0] == whereabouts.PRESENT
    assert whereabouts.look_for(f"{tmp_path}/album/a.mp3", ignoring_case)[0] == whereabouts.ABSENT


def test_only_a_clear_answer_makes_a_key_absent(bucket, faults):  # noqa: F811
    music = fill(bucket)
    faults.add(403, method="HEAD", times=None)
    found = [whereabouts.look_for(f"{music}/{name}")[0] for name in ("a.mp3", "a.mp")]
    assert found == [whereabouts.PRESENT, whereabouts.ABSENT]
    faults.add(503, method="GET", times=None)
    assert whereabouts.look_for(f"{music}/a.mp")[0] == whereabouts.UNREACHABLE


def test_an_unreadable_folder_fails_the_listing(tmp_path, monkeypatch):
    music, scandir = fill(tmp_path), os.scandir

    def denying(path):  # permissions would not stop a test that runs as root
        if "Live" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", denying)
    with pytest.raises(StorageError, match=r"Live .*Permission denied"):
        names(music, music)


def test_a_name_that_is_not_utf8(tmp_path):
    path = os.fsencode(tmp_path) + b"/Bj\xf6rk 100%.mp3"
    with open(path, "wb") as file:
        file.write(b"sound")
    (tmp_path / "list").write_bytes(path)
    (info,) = list_audio([tmp_path, f"@{tmp_path}/list", os.fsdecode(path)])
    assert info.uri.endswith("/Bj%F6rk 100%25.mp3")
    assert list(list_audio([info.uri])) == [info]
    with storage.local_copy(info) as copy:
        assert copy.read_bytes() == b"sound"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lists_as_people_save_them(tmp_path, encoding, end):
    music = fill(tmp_path)
    lines = ["Path", "#EXTM3U", "", f'"{music}/a.mp3" ', "music\\...And Justice\\x\\é.ogg", "music/Live [1972]/*.flac;"]
    (tmp_path / "list").write_bytes(end.join([*lines, f"{music}/cover.jpg", "./music/a.mp3"]).encode(encoding))
    assert names(music, f"@{tmp_path}/list") == sorted([MUSIC[0], MUSIC[2], MUSIC[3]])


def test_a_list_on_s3_names_keys_beside_it(bucket):
    music = fill(bucket)
    storage.write_bytes(f"{bucket}/list", f"music/a.mp3\n{music}/bare\n".encode())
    assert names(music, f"@{bucket}/list") == ["a.mp3", "bare"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\n", "lists nothing"), (b"\nabsent.mp3", "line 2: there is no"), (b"PK\x03\x04", "spreadsheet")],
)
def test_a_wrong_list_names_the_cause(tmp_path, content, cause):
    (tmp_path / "list").write_bytes(content)
    with pytest.raises(CratedigError, match=cause):
        list(list_audio([f"@{tmp_path}/list"]))


def test_key_ranges_cover_a_prefix_exactly_once(bucket, monkeypatch):
    monkeypatch.setattr(s3, "PAGE_KEYS", 2)
    keys = [
        f"{bucket}/m/{name}" for name in [*(f"0{n:02}.mp3" for n in range(12)), "02", "1", "1.mp3", "Z/é.mp3", "第.ogg"]
    ]
    for key in keys:
        storage.write_bytes(key, b"OggS" + bytes(2000))
    found = list(sources.split(sources.KeyRange(f"{bucket}/m/")))
    ranges = [branch for branch in found if isinstance(branch, sources.KeyRange)]
    shares = [[info.uri for info in sources.walk(branch)] for branch in ranges]
    assert sum(map(bool, shares)) >= 3
    assert [info.uri for info in found[: -len(ranges)]] + [uri for share in shares for uri in share] == sorted(keys)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.lists(st.sampled_from(["a", "b", "*", "?", "[a-b]", "[!a]", ".", "+", "(", "$"]), min_size=1, max_size=4),
    st.text("abc.+($", min_size=1, max_size=4),
)
def test_globs_match_as_the_shell_does(tokens, name):
    glob = "".join(tokens)
    assert bool(re.match(glob_pattern(glob), name)) == fnmatch.fnmatchcase(name, glob)
