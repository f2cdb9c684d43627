"""Playing a track's drum part on the drums of another break."""

from dataclasses import dataclass

import numpy as np

from cratedig.features.drums.kit import DRUMS, FADE_IN, HOP, RATE, Drumming, follow_kit, masked

# Weaker activations are another instrument's attack, or one drum's spill into another.
LEAST_STRENGTH = 0.15
# Stronger ones are a drum and a note together.
MOST_STRENGTH = 1.5
CEILING = 0.99


@dataclass(frozen=True)
class Redrummed:
    samples: np.ndarray  # (channels, n) at RATE
    hits: dict[str, int]  # how many of each drum were played


def redrum(track: np.ndarray, passage: tuple[float, float], old: Drumming, sounds: list[np.ndarray]) -> Redrummed:
    """`track` is (channels, n) at RATE, `old` was learned from its `passage` (seconds), `sounds` are the new drums."""
    mono = track.mean(axis=0)
    first, last = (round(seconds * RATE) for seconds in passage)
    found = follow_kit(mono, old)
    drums = found.drums.model()
    kept = found.rest / (found.rest + drums + 1e-12)
    kept = np.square(kept) / (np.square(kept) + np.square(1 - kept))  # a Wiener filter weighs powers
    kept[:, first // HOP : last // HOP] = 0  # the break is drums alone, however well they are modelled

    strengths = np.where(found.strengths >= LEAST_STRENGTH, np.minimum(found.strengths, MOST_STRENGTH), 0)
    if not old.has_kick:
        strengths[1], strengths[0] = strengths[:2].max(axis=0), 0
    new = np.zeros(FADE_IN + len(mono) + max(map(len, sounds)), np.float32)
    for sound, row in zip(sounds, strengths, strict=True):
        for hit, strength in zip(found.hits[row > 0], row[row > 0], strict=True):
            new[hit : hit + len(sound)] += strength * sound
    new = new[FADE_IN : FADE_IN + len(mono)]
    new *= np.linalg.norm(mono[first:last]) / (np.linalg.norm(new[first:last]) + 1e-9)

    mix = np.stack([masked(channel, kept) + new for channel in track])
    mix *= CEILING / max(CEILING, mix.max(), -mix.min())
    return Redrummed(mix, dict(zip(DRUMS, np.count_nonzero(strengths, axis=1).tolist(), strict=True)))
