"""Files with several audio streams, and others that are read only in part."""

import numpy as np
import pytest

from cratedig.audio.decode import read_samples
from cratedig.audio.remarks import collected_remarks
from cratedig.report.recording import open_recording
from cratedig.settings import LimitSettings
from tests.audio.recordings import RATE, delay_at, recording, signal, write_streams

NOISE = np.random.default_rng(1).normal(0, 0.1, 3 * RATE).astype(np.float32)


def read(path):
    with collected_remarks() as remarks:
        return read_samples(path, rate=RATE), remarks


@pytest.mark.parametrize(
    ("name", "codec", "marks", "wanted"),
    [
        ("film.mkv", "flac", ["comment", "default"], 1),
        ("film.mkv", "flac", [None, "default", None], 1),
        ("film.mkv", "flac", ["default", "default"], 0),
        ("film.mkv", "flac", ["comment", "visual_impaired", None], 2),
        ("film.mp4", "aac", [None, "default"], 1),
        ("film.ts", "aac", [None, None], 0),
        ("both.ogg", "flac", [None, None], 0),
    ],
)
def test_the_default_stream_is_read_and_the_others_are_mentioned(tmp_path, name, codec, marks, wanted):
    streams = [(signal()[: 3 * RATE] if number == wanted else NOISE, mark) for number, mark in enumerate(marks)]
    samples, remarks = read(write_streams(tmp_path / name, streams, codec))
    assert abs(delay_at(samples, 1)) < 0.15
    assert remarks == [f"only audio stream {wanted + 1} of {len(marks)} was searched"]


def test_a_command_that_studies_one_file_warns_once(tmp_path, caplog):
    film = write_streams(tmp_path / "film.mkv", [(NOISE, None), (NOISE, None)])
    with open_recording(str(film), LimitSettings()) as opened:
        opened.whole(RATE)
        opened.excerpt(RATE, 0, 1)
    assert caplog.messages == [f"{film}: only audio stream 1 of 2 was searched"]


def test_one_stream_needs_no_remark(tmp_path):
    assert read(write_streams(tmp_path / "film.mkv", [(NOISE, None)]))[1] == []


def test_an_unreadable_link_of_a_chained_ogg_file_is_mentioned(tmp_path):
    link = recording("ogg", "libopus", end=2)
    (tmp_path / "radio.ogg").write_bytes(link + link[:40] + bytes(4000) + link)
    samples, (remark,) = read(tmp_path / "radio.ogg")
    assert len(samples) / RATE == pytest.approx(4, abs=0.1)
    assert "was not searched" in remark


def test_damage_that_ends_the_reading_is_mentioned(tmp_path):
    data = bytearray(whole := recording("wv", "wavpack", layout="stereo"))
    data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
    (tmp_path / "damaged.wv").write_bytes(data)
    (tmp_path / "whole.wv").write_bytes(whole)
    samples, remarks = read(tmp_path / "damaged.wv")
    assert len(samples) < 6 * RATE
    assert remarks == ["the file is damaged, and what follows the damage was not searched"]
    assert read(tmp_path / "whole.wv")[1] == []
