"""Synthesised drum kits, beats and tunes."""

import numpy as np

from cratedig.demo.synthesis import compose

KICKS, SNARES = (0, 7, 10), (4, 12)


def kit(rate, *, kick_hz=55, snare_hz=190, noise_hz=(800, 7000), hat_hz=(5000, 7800)):
    """A kick, a snare and a hi-hat."""
    seconds, rng = np.arange(rate // 4) / rate, np.random.default_rng(kick_hz)

    def noise(low_hz, high_hz):
        hertz = np.fft.rfftfreq(len(seconds), 1 / rate)
        spectrum = np.fft.rfft(rng.standard_normal(len(seconds))) * ((hertz > low_hz) & (hertz < high_hz))
        band = np.fft.irfft(spectrum, len(seconds))
        return band / band.std()

    sweep = kick_hz * (1 + 1.5 * np.exp(-seconds / 0.02))
    sounds = (
        np.sin(2 * np.pi * np.cumsum(sweep) / rate) * np.exp(-seconds / 0.05),
        (0.4 * np.sin(2 * np.pi * snare_hz * seconds) + 0.3 * noise(*noise_hz)) * np.exp(-seconds / 0.04),
        0.1 * noise(*hat_hz) * np.exp(-seconds / 0.015),
    )
    return [sound * np.minimum(seconds[::-1] / 0.05, 1) for sound in sounds]


def step_seconds(step, bpm, swing=1.0):
    return 30 / bpm * (step // 2 + step % 2 * swing / (1 + swing))


def beat(rate, bars, *, bpm=96, swing=1.0, sounds=None, steps=(KICKS, SNARES, range(16))):
    """Bars of sixteen steps, of which every second is swung."""
    mix = np.zeros(round(bars * 240 / bpm * rate), np.float32)
    for sound, played in zip(sounds or kit(rate), steps, strict=True):
        for step in (16 * bar + step for bar in range(bars) for step in played):
            at = round(step_seconds(step, bpm, swing) * rate)
            mix[at : at + len(sound)] += 0.4 * sound[: len(mix) - at]
    return mix


def chords(rate, seconds, seed=0):
    """Held chords, with no drums."""
    rng, times = np.random.default_rng(seed), np.arange(round(1.25 * rate)) / rate
    bars = []
    for _ in range(int(seconds / 1.25) + 1):
        notes = 110 * 2 ** ((rng.integers(12) + np.array([0, 7, 12, 16])) / 12)
        bars.append(sum(np.sin(2 * np.pi * k * hz * times) / k for hz in notes for k in (1, 2, 3)))
    fades = np.minimum(np.minimum(times, times[::-1]) / 0.05, 1)
    return (0.03 * np.concatenate(bars * fades)[: round(seconds * rate)]).astype(np.float32)


def song_with_break(rate, *, swing=1.0):
    """17.5 s in which only drums play from 5 s to 12.5 s, at 96 bpm."""
    return np.concatenate([compose(1, 5, rate), beat(rate, 3, swing=swing), compose(2, 5, rate)])
