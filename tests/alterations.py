"""What happens to copies of a recording."""

import numpy as np

from cratedig.demo.synthesis import repitch
from tests.crates import RATE


def at_speed(samples, speed):
    return repitch(samples, 12 * np.log2(speed))


def muted(samples, starts, seconds):
    return np.where(_during(samples, starts, seconds), 0, samples).astype(np.float32)


def bleeped(samples, starts, seconds):
    bleep = 0.3 * np.sin(2 * np.pi * 1000 * np.arange(len(samples)) / RATE)
    return np.where(_during(samples, starts, seconds), bleep, samples).astype(np.float32)


def talked_over(samples, starts, seconds):
    """Under syllables on a gliding pitch, as loud as the music."""
    clock = np.arange(len(samples)) / RATE
    phase = 2 * np.pi * np.cumsum(170 + 25 * np.sin(2.3 * clock)) / RATE
    voice = sum(np.sin(n * phase) / n**0.5 for n in range(1, 18)) * np.sin(4 * np.pi * clock) ** 2
    return (samples + _during(samples, starts, seconds) * voice * samples.std() / voice.std()).astype(np.float32)


def _during(samples, starts, seconds):
    since = np.arange(len(samples))[:, None] / RATE - starts
    return ((since >= 0) & (since < seconds)).any(axis=1)
