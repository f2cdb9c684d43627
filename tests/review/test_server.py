import base64
import io
import socket

import numpy as np
import pytest
import soundfile
from PIL import Image

from cratedig import storage
from cratedig.demo.synthesis import repitch
from cratedig.errors import UsageError
from cratedig.review.media import prepare_passage
from cratedig.review.server import review_app, serve
from cratedig.settings import LimitSettings
from tests.crates import RATE, cut, music, put
from tests.reviewing import desk_of, exported, listed, make_crate, row

OWN = "http://127.0.0.1:8123"


def content(uri):
    return io.BytesIO(base64.b64decode(uri.partition(",")[2]))


def likeness(one, other):
    return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1]


def test_only_the_page_at_its_own_address_is_answered(root):
    with desk_of(root) as desk:
        client = review_app(desk, "secret").test_client()

        def status(path, method="GET", body=None, **headers):
            return client.open(path, OWN, method=method, json=body, headers=headers).status_code

        reject = {"method": "POST", "body": {"verdict": "rejected"}}
        assert [status("/secret/"), status("/secret/pairs", Host="localhost:8123")] == [200, 200]
        for path in ("/", "/pairs", "/wrong/pairs/1/passages/0", "/é/", "/secre/"):
            assert status(path) == 403
        assert status("/secret/pairs", Host="site.invalid:8123") == status("/secret/", Origin="null") == 403
        assert status("/secret/pairs/1", **reject) == 403
        assert status("/secret/pairs/1", **reject, Origin="http://127.0.0.1:9") == 403
        for path in ("static/review.js", "pairs/99/passages/0", "pairs/1/passages/9", f"pairs/{'9' * 50}/passages/0"):
            assert status(f"/secret/{path}") == 404
        for bad in ("order=1;drop", "min_year=late", f"max_year={10**30}", "min_score=nan", f"after={10**30}", "a=1"):
            assert status(f"/secret/pairs?{bad}") == 400
        assert status("/secret/pairs?min_year=+1990+&min_score=1,5&artist=%00%27") == 200
        assert status("/secret/pairs/1", "POST", {"verdict": "maybe"}, Origin=OWN) == 400
        assert exported(root) == []
        assert status("/secret/pairs/1", **reject, Origin=OWN) == 200
    assert [each["verdict"] for each in exported(root)] == ["rejected"]


def test_a_port_in_use_is_named(root):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        desk_of(root) as desk,
        pytest.raises(UsageError, match="--port"),
    ):
        serve(desk, taken.getsockname()[1], print)


def test_on_s3_only_the_pair_that_plays_is_read_and_a_lost_file_spoils_only_its_side(bucket):
    root = make_crate(bucket)
    sizes = sum(storage.stat(f"{bucket}/music/{name}.flac").size for name in ("song", "source"))
    storage.delete([f"{bucket}/music/third.flac"])
    with desk_of(root) as desk:
        client, pairs = review_app(desk, "secret").test_client(), listed(desk)
        before = storage.request_counts().bytes_read
        whole = client.get(f"/secret/pairs/{pairs['song']['id']}/passages/0", OWN).json
        assert storage.request_counts().bytes_read - before == sizes
        half = client.get(f"/secret/pairs/{pairs['third']['id']}/passages/0", OWN).json
        client.post(f"/secret/pairs/{pairs['third']['id']}", OWN, json={"verdict": "replayed"}, headers={"Origin": OWN})
    assert (set(whole["sounds"]), whole["problems"]) == ({"song", "source", "fitted", "both"}, [])
    assert set(half["sounds"]) == {"source", "fitted"} and "third.flac: no such file" in half["problems"][0]
    assert [each["verdict"] for each in exported(root)] == ["replayed"]


@pytest.mark.parametrize(
    ("semitones", "note", "track_end"),
    [(12, None, 6), (-12, None, 20), (-12, "played backwards", 20), (3, "played backwards", 6)],
)
def test_the_fitted_source_sounds_and_looks_like_the_song(tmp_path, semitones, note, track_end):
    passage = cut(music(0), 2, track_end)
    song = np.concatenate([cut(music(1), 0, 1), repitch(passage[::-1] if note else passage, semitones)])
    pair = {"query": put(tmp_path / "song.flac", song), "track": put(tmp_path / "source.flac", music(0))}
    changes = {"semitones": semitones, "tempo": 2 ** (semitones / 12), "note": note, "track_end": track_end}
    prepared = prepare_passage(pair, vars(row("", "", **changes)), LimitSettings())
    both, rate = soundfile.read(content(prepared["sounds"]["both"]))
    assert len(both) / rate == pytest.approx(min(len(song) / RATE - 1, 12), abs=0.01)
    assert likeness(*both.T) > 0.7
    ours, theirs = (Image.open(content(prepared["pictures"][name])).convert("L") for name in ("song", "source"))
    assert likeness(*(np.asarray(each.resize((200, 100)))[40:] for each in (ours, theirs))) > 0.8


def test_a_passage_past_the_end_of_its_file_is_a_problem_of_that_side(crate):
    pair = {"query": f"{crate}/music/song.flac", "track": f"{crate}/music/source.flac"}
    prepared = prepare_passage(pair, vars(row("", "", track_start=60.0, track_end=63.0)), LimitSettings())
    assert set(prepared["sounds"]) == {"song"} and "source.flac ends before the passage" in prepared["problems"][0]
