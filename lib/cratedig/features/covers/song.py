"""What stays of a song from one performance to the next, in about 120 bytes a second.

Stored form: the byte FORMAT, the descriptor, then a MessagePack array of the fields of `_Stored`. Format 1 had one
register of chroma and a smaller descriptor; `upgraded` makes what it can of that.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
import numpy as np

import cratedig.compiled  # noqa: F401  (gives librosa's kernels a writable cache too)
from cratedig.errors import DamagedIndexError
from cratedig.features.covers import descriptor
from cratedig.features.covers.chroma import HOP, REGISTER_WEIGHTS, find_chroma, moving_mean
from cratedig.features.covers.frames import SAMPLE_RATE, SILENT_POWER, band_power, batches

FORMAT = b"\x02"  # the first byte of a stored song
FIRST_FORMAT = b"\x01"  # that byte in format 1
FIRST_HEAD_BYTES = 721  # the format byte and the descriptor in format 1; derived
HEAD_BYTES = len(FORMAT) + descriptor.SIZE  # the same in the current format; derived
ONSET_WINDOW = 512  # samples (64 ms); chosen
ONSET_HOP = 200  # samples; places beats to 25 ms; chosen
MEL_BANDS = 40  # for the onsets and the MFCCs; chosen
TIMBRE_COEFFICIENTS = 10  # MFCCs per frame; chosen
TIMBRE_STEP_DB = 3.0  # quantisation of the MFCCs: about half a decibel in each mel band; chosen


@dataclass(frozen=True)
class Song:
    """`registers` and `timbre` have a frame every chroma.FRAME_SECONDS."""

    seconds: float
    bpm: float  # 0 where there is no beat
    loudness_db: float
    descriptor: np.ndarray  # int8[descriptor.SIZE]
    registers: np.ndarray  # uint8[frames, 2 or 1, 12]: chroma
    timbre: np.ndarray  # int8[frames, TIMBRE_COEFFICIENTS]: MFCCs about their median
    beat_seconds: np.ndarray  # float32[beats]

    @property
    def chroma(self) -> np.ndarray:
        """float32[frames, 12], of all registers together."""
        return REGISTER_WEIGHTS[-self.registers.shape[1] :] @ self.registers


class _Stored(msgspec.Struct, array_like=True):
    """The arrays are little-endian, column by column, and deflated."""

    seconds: float
    bpm: float
    loudness_db: float
    chroma: bytes
    timbre: bytes
    beat_seconds: bytes


def describe_song(blocks: Iterable[np.ndarray]) -> Song:
    """The features of mono audio at SAMPLE_RATE, all of which is held in memory."""
    import librosa

    audio = list(batches(blocks))
    count = sum(map(len, audio))
    power = sum(float(np.square(batch, dtype=np.float64).sum()) for batch in audio) / max(count, 1)
    mel = librosa.filters.mel(sr=SAMPLE_RATE, n_fft=ONSET_WINDOW, n_mels=MEL_BANDS, norm=None)
    mel_db = librosa.power_to_db(np.concatenate(list(band_power(audio, mel, hop=ONSET_HOP))).T, amin=SILENT_POWER)
    bpm, beats = _track_beats(librosa.onset.onset_strength(S=mel_db, center=False))
    mfcc = librosa.feature.mfcc(S=mel_db, n_mfcc=TIMBRE_COEFFICIENTS).T
    timbre = moving_mean(mfcc, HOP // ONSET_HOP)[:: HOP // ONSET_HOP]
    chroma = find_chroma(audio)
    return Song(
        seconds=count / SAMPLE_RATE,
        bpm=bpm,
        loudness_db=float(10 * np.log10(power + SILENT_POWER)),
        descriptor=descriptor.describe(chroma),
        registers=chroma,
        timbre=np.rint((timbre - np.median(timbre, axis=0)) / TIMBRE_STEP_DB).clip(-127, 127).astype(np.int8),
        beat_seconds=beats.astype("<f4"),
    )


def _track_beats(onsets: np.ndarray) -> tuple[float, np.ndarray]:
    """The tempo in beats a minute, and the beats' times in seconds."""
    import librosa

    bpm = float(librosa.feature.tempo(onset_envelope=onsets, sr=SAMPLE_RATE, hop_length=ONSET_HOP)[0])
    frames_per_beat = round(SAMPLE_RATE / ONSET_HOP * 60 / bpm)
    if not onsets.any() or len(onsets) <= 2 * frames_per_beat:  # librosa 1.1 fails on two beats or less
        return 0.0, np.empty(0)
    _, beats = librosa.beat.beat_track(
        onset_envelope=onsets, sr=SAMPLE_RATE, hop_length=ONSET_HOP, bpm=bpm, units="time"
    )
    return bpm, beats


def encode_song(song: Song) -> bytes:
    arrays = (zlib.compress(array.T.tobytes()) for array in (song.registers, song.timbre, song.beat_seconds))
    stored = _Stored(song.seconds, song.bpm, song.loudness_db, *arrays)
    return FORMAT + song.descriptor.tobytes() + msgspec.msgpack.encode(stored)


def upgraded(data: bytes) -> bytes:
    """A stored song in today's format."""
    if data[:1] != FIRST_FORMAT:
        return data
    registers = _song(np.empty(0), data[FIRST_HEAD_BYTES:]).registers
    return FORMAT + descriptor.describe(registers).tobytes() + data[FIRST_HEAD_BYTES:]


def decode_descriptors(songs: Iterable[bytes]) -> np.ndarray:
    """int8[songs, descriptor.SIZE] from encoded songs, of which the first HEAD_BYTES are enough."""
    heads = [song[:HEAD_BYTES] for song in songs]
    if any(head[:1] != FORMAT or len(head) < HEAD_BYTES for head in heads):
        raise DamagedIndexError("the index holds cover features that this version of cratedig cannot read: upgrade it")
    return np.frombuffer(b"".join(heads), np.int8).reshape(-1, HEAD_BYTES)[:, len(FORMAT) :]


def decode_song(data: bytes) -> Song:
    return _song(decode_descriptors([data])[0], data[HEAD_BYTES:])


def _song(head: np.ndarray, rest: bytes) -> Song:
    stored = msgspec.msgpack.decode(rest, type=_Stored)
    timbre = np.frombuffer(zlib.decompress(stored.timbre), np.int8).reshape(TIMBRE_COEFFICIENTS, -1).T.copy()
    return Song(
        seconds=stored.seconds,
        bpm=stored.bpm,
        loudness_db=stored.loudness_db,
        descriptor=head,
        registers=np.frombuffer(zlib.decompress(stored.chroma), np.uint8).reshape(12, -1, len(timbre)).T.copy(),
        timbre=timbre,
        beat_seconds=np.frombuffer(zlib.decompress(stored.beat_seconds), "<f4"),
    )
