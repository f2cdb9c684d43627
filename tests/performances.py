"""Seeded tunes that can be played again in another key, tempo and tone."""

from functools import cache

import numpy as np

RATE = 8000
NOTE_SECONDS = 0.25
SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


@cache
def perform(tune, seconds=30, *, semitones=0.0, tempo=1.0, band=0, chords=None):
    """A melody over triads. `band` picks the instruments; `chords` borrows another tune's progression."""
    count = round(seconds / NOTE_SECONDS)
    melody = np.random.default_rng([tune, 0]).integers(7, 18, count)
    roots = np.random.default_rng([tune if chords is None else chords, 1]).integers(0, 7, count).repeat(4)[:count]
    random = np.random.default_rng([band, 2])
    clock = np.arange(round(NOTE_SECONDS / tempo * RATE), dtype=np.float32) / RATE
    mix = np.zeros((count, len(clock)), np.float32)
    for degrees, gain in ((melody, 1.0), (roots, 0.7), (roots + 2, 0.4), (roots + 4, 0.4)):
        hertz = 130.81 * 2 ** ((12 * (degrees // 7) + SCALE[degrees % 7] + semitones) / 12)
        phase = (2 * np.pi * hertz[:, None] * clock).astype(np.float32)
        tone = sum(random.uniform(0.4, 1) / partial * np.sin(partial * phase) for partial in (1, 2, 3))
        mix += gain * tone * np.exp(-clock * random.uniform(4, 12)) * np.minimum(clock * 200, 1)
    return (0.15 * mix).ravel()


def noisy(samples, level_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(samples), np.float32)
    return samples + noise * np.float32(samples.std() * 10 ** (level_db / 20))


def remaster(samples, *, before=0.0, after=0.0, seed=0):
    """Quieter, duller and noisier, with seconds of silence added at each end, or cut where negative."""
    filtered = noisy(np.convolve(samples, np.float32([0.3, 0.15]))[: len(samples)], -35, seed)
    head, tail = round(before * RATE), round(after * RATE)
    return np.pad(filtered[max(0, -head) : len(filtered) + min(0, tail)], (max(0, head), max(0, tail)))


def played_by_hand(take, rate, seconds=24):
    """One tune, whose every note has its own timing, tuning, vibrato and colour in each take."""
    score, hands = np.random.default_rng(0), np.random.default_rng([1, take])
    samples, time = np.zeros((seconds + 1) * rate), np.arange(round(0.7 * rate)) / rate
    for beat in np.arange(0.3, seconds - 0.5, 0.35):
        for pitch in (score.integers(43, 57), score.integers(60, 80)):
            vibrato = hands.uniform(0, 0.3) * np.sin(2 * np.pi * (hands.uniform(4, 7) * time + hands.random()))
            phase = np.cumsum(440 * 2 ** ((pitch + hands.normal(0, 0.18) + vibrato - 69) / 12)) * 2 * np.pi / rate
            envelopes = np.sin(np.pi * (time / 0.7) ** hands.uniform(0.25, 0.8, (4, 1))) * hands.uniform(0.3, 1, (4, 1))
            envelopes *= 1 + 0.7 * np.sin(2 * np.pi * (hands.uniform(1, 6, (4, 1)) * time + hands.random((4, 1))))
            note = (envelopes * np.sin(np.arange(1, 5)[:, None] * phase)).sum(axis=0)
            samples[round((beat + hands.normal(0, 0.055)) * rate) :][: len(note)] += note
    return (0.05 * samples + hands.normal(0, 0.02, len(samples))).astype(np.float32)
