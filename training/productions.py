"""Generated records, songs that sample them, and songs that play them anew. Each comes from its own seed."""

from functools import cache
from pathlib import Path

import numpy as np
import soxr

from benchmarks.builders import studio, tools, versions
from cratedig.features.spectrogram import SAMPLE_RATE as RATE
from training.material import Material, gather
from training.mixes import excerpt, voice

RECORD_SECONDS = 38
SONG_SECONDS = 16
RECORDS_SHARE = 0.75  # of the music; the rest plays over the samples, and is in no catalog
BREAK_SHARE = 0.1  # of the records are drums alone
SCORES_PACKAGE = "openttd-openmsx"
SCORE_SECONDS = 40
TAKES = 3  # of each score, besides the record
KINDS = {"loop": 0.5, "once": 0.2, "chop": 0.15, "stab": 0.15}
TRANSFORMS = {"none": 0.15, "resampled": 0.4, "stretched": 0.25, "both": 0.2}


@cache
def materials() -> tuple[Material, Material]:
    """For records and for songs. They share no sound, so an unrelated pair shares no audio."""
    whole = gather(more=True)
    split = round(RECORDS_SHARE * len(whole.music))
    halves = (
        Material(music, whole.phrases[half::2], {kind: hits[half::2] for kind, hits in whole.drums.items()})
        for half, music in enumerate((whole.music[:split], whole.music[split:]))
    )
    return next(halves), next(halves)


def record(seed: int, number: int) -> np.ndarray:
    rng, material, length = np.random.default_rng([seed, 0, number]), materials()[0], RECORD_SECONDS * RATE
    drums = studio.beat_of(rng, material.drums, length, rng.uniform(0.45, 0.7) * RATE)
    drums = studio.levelled(studio.stretched(rng, drums, RATE, 1.0, warp=0.01))  # a drummer, and not a machine
    if rng.random() < BREAK_SHARE:
        return 0.1 * (studio.remastered(rng, drums, RATE) + 0.02 * rng.standard_normal(length, np.float32))
    music = excerpt(rng, material.music[number % len(material.music)], length)
    music += (rng.random() < 0.5) * studio.levelled(voice(rng, material, length), rng.uniform(-5, 6))
    return 0.1 * studio.levelled(music + (rng.random() < 0.4) * studio.levelled(drums, rng.uniform(-8, 0)))


def unrelated_song(rng: np.random.Generator) -> np.ndarray:
    music = materials()[1].music
    return sampling(rng, excerpt(rng, music[rng.integers(len(music))], RECORD_SECONDS * RATE))


def sampling(rng: np.random.Generator, source: np.ndarray) -> np.ndarray:
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    seconds = rng.uniform(*{"loop": (1.5, 7), "once": (2, 12), "chop": (2, 5), "stab": (0.5, 1.2)}[kind])
    sample = _transformed(rng, excerpt(rng, source, round(seconds * RATE)))
    sample = studio.remastered(rng, sample, RATE, band=rng.choice(["all", "low", "high"], p=[0.6, 0.15, 0.25]))
    if kind == "chop":
        slices = np.array_split(sample, rng.choice([4, 8]))
        sample = np.concatenate([slices[place] for place in rng.permutation(len(slices))])
    sample = np.pad(studio.levelled(sample), (0, len(sample) * (kind == "stab")))
    beat = len(sample) / 2 ** round(np.log2(len(sample) / RATE / 0.55))
    played = np.tile(sample, 1 if kind == "once" else rng.integers(2, 9))
    return _produced(rng, np.pad(played, (rng.integers(2 * RATE), 0)), beat, rng.uniform(-11, 3))


def replaying(rng: np.random.Generator, take: np.ndarray) -> np.ndarray:
    played = excerpt(rng, take, round(rng.uniform(6, SONG_SECONDS) * RATE))
    return _produced(rng, studio.remastered(rng, played, RATE), rng.uniform(0.4, 0.7) * RATE, rng.uniform(0, 18))


def scores() -> list[Path]:
    return sorted(tools.unpack(SCORES_PACKAGE).rglob("*.mid"))


def performances(seed: int, number: int) -> list[np.ndarray]:
    """A record of one score, and then other takes of it on other instruments of the same names."""
    rng, (notes, programs) = np.random.default_rng([seed, 1, number]), versions.parse(scores()[number])
    notes = [note for note in notes if note.end < SCORE_SECONDS]
    played = [versions.render(versions.perform(rng, notes, 1.0, 0), programs, versions.STUDIO)]
    for _ in range(TAKES):
        take = versions.perform(rng, notes, float(np.exp(rng.normal(0, 0.06))), int(rng.choice([-2, -1, 0, 0, 0, 1])))
        played.append(versions.render(take, programs, versions.OTHER_BAND))
    return [0.1 * studio.levelled(soxr.resample(sound, tools.RATE, RATE)) for sound in played]


def _transformed(rng: np.random.Generator, sample: np.ndarray) -> np.ndarray:
    way = rng.choice(list(TRANSFORMS), p=list(TRANSFORMS.values()))
    semitones = {"resampled": rng.uniform(-4.5, 4.5), "both": rng.choice([-2, -1, 1, 2])}.get(way, 0.0)
    sample = studio.repitched(sample, speed := 2 ** (semitones / 12))
    if way in ("stretched", "both"):
        tempo = np.exp(rng.uniform(-0.25, 0.25))
        return studio.stretched(rng, sample, RATE, tempo / speed, warp=rng.choice([0, 0.025]))
    return sample


def _produced(rng: np.random.Generator, played: np.ndarray, beat: float, decibels: float) -> np.ndarray:
    """Under drums, a voice and other music, and limited. `decibels` is its level beside all of those."""
    material, length = materials()[1], SONG_SECONDS * RATE
    layers = [
        (0.85, studio.beat_of(rng, material.drums, length, beat)),
        (0.8, voice(rng, material, length)),
        (0.7, excerpt(rng, material.music[rng.integers(len(material.music))], length)),
    ]
    rest = studio.levelled(rng.standard_normal(length, np.float32), -40)
    for share, layer in layers:
        rest += (rng.random() < share) * studio.levelled(layer, rng.uniform(-6, 2))
    played = studio.fitted(played, length) * np.float32(10 ** (decibels / 20))
    played = studio.pumped(rng, played, beat) if rng.random() < 0.2 else played
    return studio.limited(rng, played + studio.levelled(rest), RATE)
