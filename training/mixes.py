"""Pairs of a source and a mix that samples it."""

from typing import NamedTuple

import numpy as np

from benchmarks.builders import studio
from cratedig.features.spectrogram import SAMPLE_RATE as RATE
from training.material import Material

SECONDS = 5.12
LENGTH = round(SECONDS * RATE)


class Pair(NamedTuple):
    """The middle of `source` plays in the middle of `mix`. Both last SECONDS."""

    source: np.ndarray
    mix: np.ndarray
    semitones: float
    tempo: float  # under 0 if reversed


def make_pair(rng: np.random.Generator, material: Material, track: int) -> Pair:
    """`track` is the number of the music that the source is cut from, or -1 for a drum break."""
    whole = _source(rng, material, track)
    semitones, tempo = _transform(rng)
    reach = round(LENGTH * tempo / 2)
    sample = studio.repitched(whole[LENGTH - reach : LENGTH + reach], speed := 2 ** (semitones / 12))
    if abs(tempo / speed - 1) > 1e-6:
        sample = studio.stretched(rng, sample, RATE, tempo / speed, warp=rng.choice([0, 0.015]))
    sample = studio.fitted(sample, LENGTH)
    if rng.random() < 0.1:
        sample, tempo = sample[::-1], -tempo
    band = rng.choice(["all", "low", "middle", "high"], p=[0.5, 0.15, 0.1, 0.25])
    sample, beat = studio.remastered(rng, sample, RATE, band=band), rng.uniform(0.4, 0.75) * RATE
    if rng.random() < 0.2:
        sample = studio.pumped(rng, sample, beat)
    mix = studio.levelled(sample, rng.uniform(-14, 4)) + _arrangement(rng, material, beat)
    source = studio.levelled(whole[LENGTH // 2 :][:LENGTH])
    if rng.random() < 0.25:  # the sample was taken from one channel, or from stems
        source = source + studio.levelled(_arrangement(rng, material, beat), rng.uniform(-12, 0))
    return Pair(np.float32(0.1) * source, studio.limited(rng, mix, RATE), semitones, tempo)


def _transform(rng: np.random.Generator) -> tuple[float, float]:
    way = rng.choice(["resampled", "stretched", "both"], p=[0.45, 0.25, 0.3])
    semitones, tempo = float(np.clip(rng.normal(0, 3), -9, 9)), float(np.exp(rng.uniform(-0.28, 0.28)))
    if way == "resampled":
        return semitones, 2 ** (semitones / 12)
    return (round(semitones) if way == "both" else 0.0), tempo


def _source(rng: np.random.Generator, material: Material, track: int) -> np.ndarray:
    """Twice LENGTH."""
    if track < 0:
        return studio.remastered(rng, _drummer(rng, material), RATE)
    music = excerpt(rng, material.music[track], 2 * LENGTH)
    # Records have a singer and a beat far more often than the free music does.
    if rng.random() < 0.35:
        music += studio.levelled(voice(rng, material, 2 * LENGTH), rng.uniform(-5, 8))
    if rng.random() < 0.3:
        music += studio.levelled(_drummer(rng, material), rng.uniform(-8, 0))
    return music


def _drummer(rng: np.random.Generator, material: Material) -> np.ndarray:
    drums = studio.beat_of(rng, material.drums, 2 * LENGTH, rng.uniform(0.45, 0.7) * RATE)
    hiss = rng.standard_normal(2 * LENGTH, np.float32)
    return studio.levelled(drums) + studio.levelled(hiss, -35)


def _arrangement(rng: np.random.Generator, material: Material, beat: float) -> np.ndarray:
    layers = [studio.levelled(rng.standard_normal(LENGTH, np.float32), -40)]
    if rng.random() < 0.8:
        drums = studio.beat_of(rng, material.drums, 2 * LENGTH, beat)[rng.integers(LENGTH) :][:LENGTH]
        layers.append(studio.levelled(drums, rng.uniform(-6, 2)))
    if rng.random() < 0.75:
        layers.append(studio.levelled(voice(rng, material, LENGTH), rng.uniform(-6, 2)))
    if rng.random() < 0.75 or len(layers) == 1:
        music = excerpt(rng, material.music[rng.integers(len(material.music))], LENGTH)
        layers.append(studio.levelled(music, rng.uniform(-8, 2)))
    return studio.levelled(np.sum(layers, axis=0))


def voice(rng: np.random.Generator, material: Material, length: int) -> np.ndarray:
    """Speech, or speech drawn out as if sung."""
    speed, tempo = rng.uniform(0.85, 1.4), rng.uniform(0.25, 0.6) if rng.random() < 0.4 else 1.0
    needed, phrases = round(length * speed * tempo), [np.zeros(rng.integers(RATE // 2), np.float32)]
    while sum(map(len, phrases)) < needed:
        phrases.append(material.phrases[rng.integers(len(material.phrases))])
    spoken = studio.repitched(np.concatenate(phrases, dtype=np.float32)[:needed], speed)
    return studio.fitted(studio.stretched(rng, spoken, RATE, tempo) if tempo != 1 else spoken, length)


def excerpt(rng: np.random.Generator, music: np.ndarray, length: int) -> np.ndarray:
    tries = (music[start : start + length].astype(np.float32) for start in rng.integers(len(music) - length, size=2))
    return studio.levelled(max(tries, key=lambda cut: cut[length // 4 : -length // 4].std()))
