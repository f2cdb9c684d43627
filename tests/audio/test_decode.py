"""Ordinary, damaged and unusable files."""

import io
import random
import struct

import numpy as np
import pytest
import soundfile

from cratedig.audio.decode import Tags, open_audio, read_samples
from cratedig.audio.tags import read_tags
from cratedig.errors import UnusableAudioError
from cratedig.settings import LimitSettings
from tests.audio.recordings import RATE, SECONDS, delay_at, recording, signal

MP3, VORBIS, OPUS = ("mp3", "libmp3lame"), ("ogg", "vorbis"), ("ogg", "libopus")
WAV, FLAC, ADTS, M4A = ("wav", "pcm_s16le"), ("flac", "flac"), ("adts", "aac"), ("ipod", "aac")
WMA, WEBM = ("asf", "wmav2"), ("webm", "libopus")
BARE = (("write_xing", "0"), ("id3v2_version", "0"))


@pytest.fixture
def decode(tmp_path):
    def decode(data, name="x.mp3", **options):
        (tmp_path / name).write_bytes(data)
        return read_samples(tmp_path / name, **{"rate": RATE} | options)

    return decode


def as_wav(samples, rate=RATE, subtype="FLOAT", form="WAV"):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, rate, subtype, format=form)
    return buffer.getvalue()


def assert_in_time(samples, tolerance=0.07):
    assert samples.dtype == np.float32
    assert [delay_at(samples, second) for second in (1, 11)] == pytest.approx([0, 0], abs=tolerance)


@pytest.mark.parametrize(
    "form",
    [
        *(MP3, VORBIS, OPUS, FLAC, ADTS, M4A, WMA, WEBM),
        *((*form, 8000, (1,)) for form in (MP3, ADTS, M4A, WMA)),
        (*MP3, 8000, (1,), 0, SECONDS, (), BARE),
        ("wav", "pcm_u8", 11025, (1,)),
        ("wav", "pcm_s24le", 192_000),
        ("wav", "pcm_f64le"),
        ("wav", "pcm_mulaw", 8000, (1,)),
        ("wav", "adpcm_ms"),
        ("aiff", "pcm_s16be"),
        ("ipod", "alac"),
        ("wv", "wavpack"),
        ("ac3", "ac3", 32000),
        ("mpegts", "mp2"),
        (*FLAC, 16000, (1, -1)),
        (*FLAC, 16000, (0.4, -1)),
        (*FLAC, 16000, (0, 1)),
        (*FLAC, 16000, (0, 0, 1, 0, 0, 0)),
        (*FLAC, 16000, (1, -1, 0, 0, 0, 0)),
        (*OPUS, 16000, (1,) * 8),
        ("wav", "pcm_f32le", 16000, (1e-4, 1e-4)),
        ("wav", "pcm_f32le", 16000, (3e4, 3e4)),
    ],
    ids=str,
)
def test_any_format_under_any_name(decode, form):
    assert_in_time(decode(recording(*form)))


def test_many_unnamed_channels(decode):
    assert_in_time(decode(as_wav(np.outer(signal(), np.arange(20) == 17), subtype="PCM_16")))


def test_wide_stereo_is_not_taken_for_inverted(decode):
    side = signal()[::-1] * np.where(np.arange(len(signal())) < 6 * RATE, 0.5, 2)
    assert decode(as_wav(np.stack([signal() + side, signal() - side], 1))) == pytest.approx(signal(), abs=1e-5)


@pytest.mark.parametrize("source_rate", [44100, 48000])
def test_resampling_is_flat_to_3700_hz_and_free_of_aliases(decode, source_rate):
    def gain(hertz):
        tone = np.sin(2 * np.pi * hertz * np.arange(source_rate) / source_rate)
        return decode(as_wav(tone, source_rate))[2000:6000].std() * 2**0.5

    assert [gain(100), gain(3700)] == pytest.approx([1, 1], abs=0.03)
    assert gain(4300) < 1e-4


@pytest.mark.parametrize(
    ("first", "second"), [(MP3, MP3), (ADTS, ADTS), (VORBIS, VORBIS), (VORBIS, OPUS), (OPUS, OPUS)]
)
def test_rate_and_channels_change_mid_stream(decode, first, second):
    joined = recording(*first, 24000, (1, 1), 0, 6) + recording(*second, 48000, (1,), 6)
    assert_in_time(decode(joined), 0.15)  # each part brings its encoder's padding
    assert decode(joined, mono=False).shape[1] == 2


def test_cover_art_between_joined_files_takes_no_time(decode):
    art = b"ID3\x03\x00\x00\x00\x04\x00\x00" + random.Random(0).randbytes(1 << 16)
    assert_in_time(decode(recording(*MP3, 44100, (1, 1), 0, 6) + art + recording(*MP3, 44100, (1, 1), 6)), 0.15)


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("share", [0.005, 0.25])
@pytest.mark.parametrize("form", [MP3, ADTS, VORBIS, OPUS, FLAC, M4A, WMA, ("ac3", "ac3"), ("mpegts", "mp2")], ids=str)
def test_times_stay_right_after_damage(decode, form, share, noise):
    data = bytearray(recording(*form, 48000))
    start, length = len(data) * 3 // 10, int(len(data) * share)
    data[start : start + length] = random.Random(1).randbytes(length) if noise else bytes(length)
    estimated_seconds = share * SECONDS if form == ADTS else 0  # only its size tells how long the damage is
    assert_in_time(decode(data), max(0.1, 0.1 * estimated_seconds))


def test_times_stay_right_after_damage_at_a_variable_bit_rate(decode):
    seconds = np.arange(SECONDS * 44100) / 44100
    hiss = np.random.default_rng(0).normal(0, 0.02, len(seconds)) * (seconds < 0.6)  # costs more bits than the rest
    buffer = io.BytesIO()
    soundfile.write(buffer, signal(44100) + hiss, 44100, format="MP3", bitrate_mode="VARIABLE", compression_level=0.2)
    data = bytearray(buffer.getvalue())
    data[len(data) // 3 : 2 * (len(data) // 3)] = bytes(len(data) // 3)
    assert_in_time(decode(data))


def test_samples_that_are_not_numbers(decode):
    samples = signal(16000).copy()
    samples[[100, 50_000, 70_000]] = np.nan, np.inf, 1e38
    decoded = decode(as_wav(samples, 16000))
    assert np.abs(decoded).max() < 1
    assert_in_time(decoded)


def with_data_size(size):
    data = recording(*WAV)
    at = data.index(b"data") + 4
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


def overstated_flac():
    data = bytearray(recording(*FLAC))
    data[21] |= 0x0F  # the top bits of the sample count
    return data


BAD_HEADERS = {
    "recorder lost power": lambda: with_data_size(0),
    "written to a pipe": lambda: with_data_size(0xFFFFFFFF),
    "claims to last for weeks": overstated_flac,
    "ID3 before FLAC": lambda: b"ID3\x03\x00\x00\x00\x00\x00\x10" + bytes(16) + recording(*FLAC),
    "ID3 before MP4": lambda: b"ID3\x03\x00\x00\x00\x00\x00\x10" + bytes(16) + recording(*M4A),
    "ID3 larger than the file": lambda: b"ID3\x03\x00\x00\x7f\x7f\x7f\x7f" + recording(*MP3, options=BARE),
    "HTTP header before Ogg": lambda: b"HTTP/1.1 200 OK\r\n\r\n" + recording(*VORBIS),
    "zeros before MP3": lambda: bytes(5000) + recording(*MP3, options=BARE),
    "only libsndfile reads it": lambda: as_wav(signal(), subtype="PCM_16", form="PAF"),
}


@pytest.mark.parametrize("fault", BAD_HEADERS)
def test_bad_headers(decode, fault):
    assert_in_time(decode(BAD_HEADERS[fault]()))


def test_the_second_decoder_goes_by_content_too(decode):
    assert_in_time(decode(BAD_HEADERS["only libsndfile reads it"](), "x.raw"))


def test_a_download_cut_short_keeps_its_beginning(decode):
    for form in (MP3, FLAC, VORBIS, WAV):
        samples = decode(recording(*form)[: len(recording(*form)) // 2])
        assert delay_at(samples, 2) == delay_at(decode(recording(*form)), 2) == pytest.approx(0, abs=0.04)
        assert len(samples) < 7 * RATE


@pytest.mark.parametrize("form", [MP3, FLAC, OPUS, VORBIS, M4A])
def test_tags_and_length(tmp_path, form):
    tags = (("artist", "Motörhead"), ("title", "=1+1"), ("date", "1972-05-31"))
    (tmp_path / "x").write_bytes(recording(*form, tags=tags))
    with open_audio(tmp_path / "x", rate=44100) as audio:
        assert audio.tags == Tags(artist="Motörhead", title="=1+1", year=1972)
        assert max(map(len, audio.blocks())) < 4 * 44100
        assert audio.seconds == pytest.approx(SECONDS, abs=0.07)


def test_bad_tags():
    tags = {"ARTIST": "Bj\udcf6rk\0", "title": " ", "date": "2009", "ORIGINALDATE": "19720531", "TSRC": "x" * 5000}
    assert read_tags([tags]) == Tags(artist="Björk", year=1972, isrc="x" * 1000)
    assert read_tags([{"date": "0000"}]) == Tags()


def test_a_passage_in_stereo(decode):
    stereo = np.stack([signal(), -signal()], 1)
    assert np.array_equal(decode(as_wav(stereo), start=7.5, seconds=2, mono=False), stereo[60_000:76_000])
    assert decode(as_wav(stereo), start=99).shape == (0,)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: b"", "unreadable: the file is empty"),
        (lambda: b"<html>404 Not Found</html>", "unreadable: not a known"),
        (lambda: random.Random(0).randbytes(200_000), "unreadable"),
        (lambda: recording(*M4A)[:20_000], "unreadable"),
        (lambda: as_wav(signal(), 1), "unreadable: a sample rate of 1 Hz"),
        (lambda: as_wav(signal()[:400]), "too short"),
        (lambda: as_wav(np.zeros(RATE)), "silent"),
        (lambda: as_wav(np.full(44100, 0.1), 44100), "silent"),
        (lambda: as_wav(np.random.default_rng(0).integers(-1, 2, RATE, np.int16), subtype="PCM_16"), "silent"),
        (lambda: as_wav(np.full(RATE, np.nan)), "silent"),
    ],
)
def test_unusable_files_get_their_reason(decode, make, reason):
    with pytest.raises(UnusableAudioError, match=f"^{reason}"):
        decode(make())


@pytest.mark.parametrize("limit", [{"hours": 0.001}, {"sample_rate": 8000}, {"channels": 1}, {"file_gb": 1e-6}])
def test_a_file_past_a_limit_is_refused_on_opening(tmp_path, limit):
    (tmp_path / "x").write_bytes(recording(*FLAC))
    with pytest.raises(UnusableAudioError, match=f"limits.{next(iter(limit))} is"):
        open_audio(tmp_path / "x", rate=RATE, limits=LimitSettings(**limit))


@pytest.mark.parametrize("form", [MP3, VORBIS, OPUS, FLAC, M4A, WAV, WMA], ids=str)
def test_random_damage_gives_finite_samples_or_a_reason(decode, form):
    chance = random.Random(0)
    for _ in range(15):
        data = bytearray(recording(*form, end=2))
        for _ in range(4):
            data[chance.randrange(chance.choice([100, 1000, len(data)]))] = chance.randrange(256)
        try:
            assert np.isfinite(decode(data)).all()
        except UnusableAudioError as error:
            assert str(error).startswith(("unreadable", "too ", "silent", "sample rate"))
            assert "\n" not in str(error)
