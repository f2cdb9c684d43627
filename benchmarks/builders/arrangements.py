"""Generated songs whose sample comes and goes, is filtered, fades, drops out and plays in part, with when it sounds."""

import functools
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal
import soundfile
import soxr

from benchmarks.builders import hard, studio, tools
from benchmarks.builders.music import WORDS
from cratedig.features.spectrogram import SAMPLE_RATE as RATE

RECORD_SECONDS = 60
# The lengths of these lists have no common factor, so every combination occurs.
SONG_SECONDS = [180, 60]
LEVELS_DB = [2, -3, -7]  # beside everything else together
KINDS = ["loop", "loop", "chop", "loop", "once", "loop", "stab"]
TRANSFORMS = ["repitch", "stretch", "none", "both", "repitch"]
SAMPLE_SECONDS = {"loop": (2, 8), "chop": (3, 5), "once": (4, 14), "stab": (0.5, 1.2)}
# What a section of the song does with the sample, and how often.
TREATMENTS = {"plain": 0.3, "absent": 0.25, "low": 0.1, "high": 0.08, "faint": 0.07, "partial": 0.1, "drop-out": 0.1}
FAINT_DB = -5
FILTERED_DB = -2


class Arrangement(NamedTuple):
    record: np.ndarray
    song: np.ndarray
    sounding: np.ndarray  # bool, for each sample of the song
    facts: dict[str, object]


def arrange(records: list[Path], others: list[Path], seed: int, number: int) -> Arrangement:
    """Mono at RATE, from one of the `records` and under one of the `others`."""
    rng = np.random.default_rng([seed, number])
    choices = (SONG_SECONDS, LEVELS_DB, KINDS, TRANSFORMS)
    seconds, level, kind, how = (options[number % len(options)] for options in choices)
    record = _music(rng, records, RECORD_SECONDS)
    taken = _audible(rng, record, round(rng.uniform(*SAMPLE_SECONDS[kind]) * RATE))
    sample = studio.remastered(rng, _transformed(rng, taken, how), RATE)
    if kind == "chop":
        slices = np.array_split(sample, rng.choice([4, 8]))
        sample = np.concatenate([slices[place] for place in rng.permutation(len(slices))])
    period, length = len(sample) * (2 if kind == "stab" else 1), seconds * RATE
    beat = period / 2 ** round(np.log2(period / RATE / 0.55))
    played, sounding, treatments = _sections(rng, studio.levelled(sample, level), period, length, once=kind == "once")
    first = round(rng.uniform(0.5, 6) * RATE)
    played, sounding = (studio.fitted(np.pad(signal, (first, 0)), length) for signal in (played, sounding))
    drums = studio.fitted(np.pad(studio.beat_of(rng, _kit(), length, beat), (first % round(beat), 0)), length)
    # Half the songs loop their other music in step with the sample, so that it goes on alike where the sample stops.
    music = _music(rng, others, RECORD_SECONDS)
    music = np.resize(_audible(rng, music, 2 * period) if rng.random() < 0.5 else music, length)
    layers = studio.levelled(drums) + studio.levelled(_voice(rng, length), -1) + studio.levelled(music, -2)
    facts = {"seconds": seconds, "level_db": level, "kind": kind, "transform": how, "treatments": treatments}
    facts["track_seconds"] = len(taken) / RATE
    return Arrangement(record, studio.limited(rng, played + studio.levelled(layers), RATE), sounding, facts)


def _sections(
    rng: np.random.Generator, sample: np.ndarray, period: int, length: int, *, once: bool
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The sample's part in the song, where it sounds, and the treatments in it. The first section is plain."""
    parts, gates, treatments = [], [], []
    while sum(map(len, parts)) < length:
        treatment = str(rng.choice(list(TREATMENTS), p=list(TREATMENTS.values()))) if parts else "plain"
        passes = 1 if once else max(1, round(rng.uniform(6, 20) * RATE / period))
        gate = np.tile(np.arange(period) < len(sample), (passes, 1)) & (treatment != "absent")
        if treatment == "partial":
            gate[:, round(len(sample) * rng.choice([0.5, 0.75])) :] = False
        elif treatment == "drop-out":
            gate[-1, round(len(sample) * rng.choice([0.25, 0.5])) :][: len(sample) // 2] = False
        sound = sample * np.float32(10 ** (FAINT_DB / 20) if treatment == "faint" else 1)
        if treatment in ("low", "high"):
            hertz = rng.uniform(400, 1200) if treatment == "low" else rng.uniform(400, 900)
            sound = scipy.signal.sosfilt(scipy.signal.butter(4, hertz, treatment, fs=RATE, output="sos"), sample)
            sound = studio.levelled(sound.astype(np.float32), FILTERED_DB) * sample.std()
        rest = round(rng.uniform(10, 40) * RATE) if once else 0
        gates.append(np.pad(gate.ravel(), (0, rest)))
        parts.append(np.pad(np.tile(studio.fitted(sound, period), passes), (0, rest)) * gates[-1])
        treatments.append(treatment)
    return np.concatenate(parts), np.concatenate(gates), treatments


def _transformed(rng: np.random.Generator, sample: np.ndarray, how: str) -> np.ndarray:
    semitones = rng.choice([-1, 1]) * {"repitch": rng.uniform(0.3, 4.5), "both": rng.integers(1, 3)}.get(how, 0)
    sample = studio.repitched(sample, speed := 2 ** (semitones / 12))
    if how not in ("stretch", "both"):
        return sample
    tempo = np.exp(rng.choice([-1, 1]) * rng.uniform(0.03, 0.22))
    return studio.stretched(rng, sample, RATE, tempo / speed, warp=rng.choice([0, 0.02]))


def _audible(rng: np.random.Generator, signal: np.ndarray, length: int) -> np.ndarray:
    """An excerpt with no quarter that is silent, since a silence that is sampled is not heard."""
    while True:
        excerpt = signal[rng.integers(max(1, len(signal) - length)) :][:length]
        if min(part.std() for part in np.array_split(excerpt, 4)) > 0.1 * signal.std():
            return excerpt


def _music(rng: np.random.Generator, tracks: list[Path], seconds: int) -> np.ndarray:
    with soundfile.SoundFile(tracks[rng.integers(len(tracks))]) as file:
        file.seek(int(rng.integers(max(1, file.frames - seconds * file.samplerate))))
        samples = file.read(seconds * file.samplerate, "float32", always_2d=True)
        mono = soxr.resample(samples @ np.ones(file.channels, np.float32), file.samplerate, RATE)
    return 0.1 * studio.levelled(mono)


def _voice(rng: np.random.Generator, length: int) -> np.ndarray:
    style = ["-p", str(rng.integers(20, 80)), "-s", str(rng.integers(120, 230))]
    words = " ".join(rng.choice(WORDS, 120))
    wave = subprocess.run(["espeak-ng", *style, "--stdout", words], capture_output=True, check=True).stdout
    return np.resize(soxr.resample(np.frombuffer(wave[44:], "<i2").astype(np.float32), tools.RATE, RATE), length)


@functools.cache
def _kit() -> dict[str, list[np.ndarray]]:
    return {name: [soxr.resample(hit, tools.RATE, RATE) for hit in hits] for name, hits in hard._kit().items()}
