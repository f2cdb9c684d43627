"""The decoder process: what it survives, and what it cannot reach."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pyarrow as pa
import pytest

import cratedig
from cratedig.audio import process, reader
from cratedig.audio.decode import open_audio, prestart, read_samples
from cratedig.errors import NotFoundError, ProgramError, StorageError, UnusableAudioError
from cratedig.settings import LimitSettings
from tests.audio.recordings import RATE, SECONDS, recording

# No known file breaks this FFmpeg, so the real process is given a decoder that breaks on a file's say-so.
BREAKING = """
from cratedig.audio import ffmpeg
import ctypes, os, signal, time
decode = ffmpeg.decode
def breaking(file, limits):
    order = file.at(0, 5)
    while order == b"spin!": pass
    if order == b"wait!": time.sleep(600)
    if order == b"segv!": ctypes.string_at(0)
    if order == b"grow!": bytearray(2 << 30)
    if order == b"type!": decode(file, limits, removed_argument=1)
    if order == b"cpu!!": os.kill(os.getpid(), signal.SIGILL)
    if order == b"kill!": os.kill(os.getpid(), signal.SIGKILL)
    return decode(file, limits)
ffmpeg.decode = breaking
"""


@pytest.fixture
def track(tmp_path):
    (tmp_path / "track.wav").write_bytes(recording("wav", "pcm_s16le"))
    process.stop_idle()
    yield tmp_path / "track.wav"
    process.stop_idle()


def decoders():
    return {child.pid for child in psutil.Process().children() if "audio.worker" in " ".join(command_of(child))}


def command_of(child):
    try:
        return child.cmdline()
    except psutil.Error:
        return []


@pytest.mark.parametrize(
    ("order", "error", "reason"),
    [
        (b"spin!", UnusableAudioError, "hung"),
        (b"segv!", UnusableAudioError, "crashed"),
        (b"grow!", UnusableAudioError, "limits.decoder_mb"),
        (b"wait!", StorageError, "check its disk"),
        (b"kill!", StorageError, "was killed"),
        (b"type!", ProgramError, r"failed while decoding .*bad \(TypeError: .*removed_argument"),
        (b"cpu!!", ProgramError, "instructions that this processor lacks"),
    ],
)
def test_a_fault_is_laid_at_the_right_door_and_spares_the_next_file(track, monkeypatch, order, error, reason):
    monkeypatch.setattr(process, "PROGRAM", BREAKING + process.PROGRAM)
    track.with_name("bad").write_bytes(order)
    with pytest.raises(error, match=reason):
        read_samples(
            track.with_name("bad"),
            rate=RATE,
            limits=LimitSettings(stall_seconds=0.2 if order in (b"spin!", b"wait!") else 60),
        )
    assert len(read_samples(track, rate=RATE)) == SECONDS * RATE


def test_one_process_serves_files_that_fail_or_are_left_unfinished(track):
    prestart()
    started = decoders()
    with open_audio(track, rate=96000) as audio:
        next(audio.blocks())
    with pytest.raises(NotFoundError, match=r"absent\\xf6"):
        read_samples(track.with_name("absent\udcf6"), rate=RATE)
    assert len(read_samples(track, rate=RATE)) == SECONDS * RATE
    assert decoders() == started
    assert len(started) == 1


def test_threads_get_their_own_answers(track):
    rates = [8000, 11025, 16000] * 4
    with ThreadPoolExecutor(3) as threads:
        lengths = list(threads.map(lambda rate: len(read_samples(track, rate=rate)), rates))
    assert lengths == [SECONDS * rate for rate in rates]


def test_inside_a_spark_task(spark, track):
    def lengths(batches):
        for batch in batches:
            yield pa.record_batch({"id": [len(read_samples(track, rate=RATE)) for _ in range(len(batch))]})

    rows = spark.range(4, numPartitions=2).mapInArrow(lengths, "id long").collect()
    assert [row.id for row in rows] == [SECONDS * RATE] * 4


def test_a_stuck_decoder_dies_with_its_parent(track):
    track.write_bytes(b"wait!")
    program = f"""
from cratedig.audio import process
from cratedig.settings import LimitSettings
process.PROGRAM = {BREAKING!r} + process.PROGRAM
decoder = process.take()
decoder._await_start()
decoder.send(({str(track)!r}, 8000, True, LimitSettings()))
print(decoder.process.pid, flush=True)
input()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        decoder = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(signal.SIGKILL)
    for _ in range(300):
        if not psutil.wait_procs([decoder], 0.1)[1] or not command_of(decoder):
            return
    decoder.kill()
    pytest.fail("the decoder outlived its parent")


def test_the_package_may_come_from_an_archive(track, tmp_path, monkeypatch):
    package = Path(cratedig.__file__).parent
    shutil.copytree(package, tmp_path / "lib/cratedig", ignore=shutil.ignore_patterns("__pycache__"))
    with open(tmp_path / "lib/cratedig/audio/reader.py", "a") as copy:
        copy.write("SHORTEST_SECONDS = 99\n")
    monkeypatch.syspath_prepend(shutil.make_archive(str(tmp_path / "files"), "zip", tmp_path / "lib"))
    with pytest.raises(UnusableAudioError, match="the least is 99"):
        read_samples(track, rate=RATE)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("sys.modules['soxr'] = None", "soxr"),
        ("av.open = lambda file, mode: None", "TypeError"),
        ("av.open = lambda *_, **__: av.error.err_check(-22)", "RejectedError"),
        ("av.open = lambda *_, **__: os.abort()", "exit status -6"),
        ("soxr.ResampleStream.resample_chunk = lambda _, block, last=False: 0 * block", "a known tone"),
    ],
)
def test_a_broken_installation_is_not_a_bad_file(track, monkeypatch, fault, said):
    monkeypatch.setattr(process, "PROGRAM", f"import av, os, soxr, sys\n{fault}{process.PROGRAM}")
    with pytest.raises(ProgramError, match=f"cannot start the decoder.*{said}"):
        read_samples(track, rate=RATE)


def test_a_missing_second_decoder_is_not_a_bad_file(track, monkeypatch):
    monkeypatch.setattr(process, "PROGRAM", f"import sys\nsys.modules['soundfile'] = None{process.PROGRAM}")
    track.write_bytes(b"FFmpeg rejects this")
    with pytest.raises(ProgramError, match="soundfile"):
        read_samples(track, rate=RATE)


def test_a_machine_with_less_memory_than_the_limit_is_not_a_bad_file(track, monkeypatch):
    ulimit = "import resource\nresource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))"
    monkeypatch.setattr(process, "PROGRAM", ulimit + BREAKING + process.PROGRAM)
    track.write_bytes(b"grow!")
    with pytest.raises(StorageError, match="ran out of memory"):
        read_samples(track, rate=RATE, limits=LimitSettings(decoder_mb=4000))


@pytest.mark.parametrize("good_bytes", [0, 300_000])
def test_a_disk_error_is_not_a_bad_or_shorter_file(track, monkeypatch, good_bytes):
    pread = os.pread

    def failing(descriptor, length, offset):
        if offset >= good_bytes:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return pread(descriptor, length, offset)

    monkeypatch.setattr(os, "pread", failing)
    with pytest.raises(StorageError, match="Input/output error"):
        list(reader.read(str(track), RATE, True, LimitSettings()))


def test_content_opens_no_other_file_or_url(track, monkeypatch):
    monkeypatch.chdir(track.parent)
    track.with_name("part.mp3").write_bytes(recording("mp3", "libmp3lame"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        hls = "#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\n{}\n#EXT-X-ENDLIST\n"
        playlists = [
            "ffconcat version 1.0\nfile track.wav\n",
            hls.format(track.with_name("part.mp3")),
            hls.format(f"http://127.0.0.1:{server.getsockname()[1]}/part.mp3"),
        ]
        for playlist in playlists:
            for name in ("list.mp3", "list.m3u8"):
                Path(name).write_text(playlist)
                with pytest.raises(UnusableAudioError, match="unreadable"):
                    read_samples(Path(name), rate=RATE)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
