"""How two copies differ in what their peaks cannot show, and which of them holds more of the recording."""

from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cratedig.audio.profile import BAND_HZ, RANGE_DB, unpack_profile
from cratedig.features.levels import QUIET_DB
from cratedig.match.copies.notes import EXACT_COPY, NOT_COMPARED, SAME_MUSIC

ONE_SIDED = 0.98  # the balance when one channel is 20 dB under the other; derived
CENTRED = 0.001  # a codec moves the balance of a mono recording by less; fitted
MONO_WIDTH = 0.01  # the width when left minus right is 40 dB under the whole; derived
INVERTED_WIDTH = 0.87  # derived from audio.mixing.INVERTED_SO_FAR
FLOOR_DB = -75.0  # relative to the strongest band; music at 20 kHz is mostly above it, dither below; fitted
CLIFF_DB = 20.0  # a low-pass filter falls this far within CLIFF_BANDS, and stays down; chosen
CLIFF_BANDS = 4  # 1 kHz; chosen
LOWEST_CLIFF_BAND = 10  # 2.5 kHz; below it, music itself can fall as steeply; chosen
LOST_DB = 10.0  # a copy lacks a band that is this much weaker in it; chosen
HIGHEST_USEFUL_HZ = 24_000.0  # more bandwidth than this only breaks a tie; chosen
SAME_LENGTH_SECONDS = 2  # each end of the sound is known to a second; derived
TONE_EDGES_HZ = (0, 250, 500, 1000, 2000, 4000, 8000)  # the octaves in which tone is compared; chosen
HIGHEST_TONE_HZ = 16_000.0  # upper edge of the last octave; chosen
FAINTEST_TONE_DB = -50.0  # a weaker octave is not compared, since codecs distort it; chosen


class _Limits(NamedTuple):
    """How far a good codec moves a value, on average and in any one second. All are fitted."""

    mean: float
    most: float

    def are_passed_by(self, errors: np.ndarray) -> bool:
        return bool(len(errors) and (np.abs(errors).mean() > self.mean or np.abs(errors).max() > self.most))


BALANCE = _Limits(mean=0.02, most=0.15)
WIDTH = _Limits(mean=0.025, most=0.15)
LOUDNESS_DB = _Limits(mean=0.7, most=3.5)
TONE_DB = _Limits(mean=1.5, most=3.0)
WIDER = 1.25  # a good codec changes the width by a smaller ratio, even in narrow stereo; fitted


class Layout(StrEnum):
    """In words that follow "query" or "track"."""

    LEFT_DEAD = "has a dead left channel"
    RIGHT_DEAD = "has a dead right channel"
    MONO = "is mono"
    INVERTED = "has one channel inverted"
    STEREO = "is stereo"


# The share of a stereo recording that each layout keeps; chosen. A dead channel may have held half of the music.
KEPT = {Layout.LEFT_DEAD: 0.4, Layout.RIGHT_DEAD: 0.4, Layout.MONO: 0.7, Layout.INVERTED: 0.9, Layout.STEREO: 1.0}
FURTHER_CHANNEL = 0.05  # added to that share for each channel beyond two; chosen


class Quality:
    def __init__(self, packed_profile: bytes) -> None:
        self.profile = unpack_profile(packed_profile)
        self.has_sound = self.profile.decibels > QUIET_DB
        self.seconds = int(self.has_sound.sum())
        self.bands = _bandwidth(self.profile.spectrum)
        self.kilohertz = (self.bands - 0.5) * BAND_HZ / 1000

    @cached_property
    def layout(self) -> Layout:
        balance, width = self.profile.balance[self.has_sound], self.profile.width[self.has_sound]
        if abs(lean := np.median(balance)) >= ONE_SIDED:
            return Layout.LEFT_DEAD if lean > 0 else Layout.RIGHT_DEAD
        if np.median(width) > INVERTED_WIDTH:
            return Layout.INVERTED
        # Two equal channels differ only by their levels, and then the balance accounts for all of the width.
        by_balance = np.sqrt((1 - np.sqrt(1 - balance**2)) / 2)
        return (
            Layout.MONO
            if (width - by_balance).mean() <= MONO_WIDTH and np.ptp(balance) < BALANCE.most
            else Layout.STEREO
        )

    @property
    def channels(self) -> str:
        return f"has {self.profile.channels} channels" if self.profile.channels > 2 else self.layout

    @property
    def fidelity(self) -> float:
        """A figure of merit for choosing among copies: the layout's share × √bandwidth."""
        channels = KEPT[self.layout] + FURTHER_CHANNEL * max(0, self.profile.channels - 2)
        return float(channels * np.sqrt(min(self.bands * BAND_HZ, HIGHEST_USEFUL_HZ)))


class Comparison(NamedTuple):
    note: str
    is_unequal: bool  # in channels, bandwidth or length, so that one of them is better to keep


def compare_quality(note: str, ours: Quality | None, theirs: Quality | None, *, is_far: bool = False) -> Comparison:
    """The whole note of two duplicates, from what their peaks showed and their profiles.

    A copy at a far speed has another length and bandwidth for that reason alone, so only its channels are compared.
    """
    said = [SAME_MUSIC if part == EXACT_COPY else part for part in note.split("; ") if part]  # of an earlier release
    is_same = SAME_MUSIC in said
    if not ours or not theirs:
        return Comparison("; ".join([*said, *[NOT_COMPARED] * is_same]), False)
    lacking = [f"query {ours.channels}, track {theirs.channels}"] * (ours.channels != theirs.channels)
    if is_far:
        return Comparison("; ".join([*said, *lacking]), False)
    others = _moment_by_moment(ours, theirs, with_channels=not lacking) if said == [SAME_MUSIC] else []
    if _differ_in_bandwidth(ours, theirs):
        lacking.append(f"query reaches {ours.kilohertz:.0f} kHz, track {theirs.kilohertz:.0f} kHz")
    said += [*lacking, *others]
    is_longer = not is_same and abs(ours.seconds - theirs.seconds) > SAME_LENGTH_SECONDS
    return Comparison(EXACT_COPY if said == [SAME_MUSIC] else "; ".join(said), bool(lacking) or is_longer)


def _bandwidth(spectrum: np.ndarray) -> int:
    """The bandwidth in bands. It ends at the first cliff, since clipping and codecs leave noise above that."""
    highest_beyond = np.maximum.accumulate(spectrum[::-1])[::-1]
    falls = spectrum[:-CLIFF_BANDS] - highest_beyond[CLIFF_BANDS:]
    cliffs = np.flatnonzero(falls[LOWEST_CLIFF_BAND:] >= CLIFF_DB) + LOWEST_CLIFF_BAND
    floor = max(FLOOR_DB, spectrum[cliffs[0]] - CLIFF_DB) if len(cliffs) else FLOOR_DB
    return max(1, int((highest_beyond > floor).sum()))


def _differ_in_bandwidth(one: Quality, other: Quality) -> bool:
    """Whether one lacks bands that the other has. Equal copies may cross FLOOR_DB far apart, so levels decide."""
    narrow, wide = sorted((one, other), key=lambda quality: quality.bands)
    between = slice(narrow.bands, wide.bands)
    present, rest = wide.profile.spectrum[between], _padded(narrow.profile.spectrum, wide.bands)[between]
    return bool(len(present) >= CLIFF_BANDS and np.median(present - rest) >= LOST_DB)


def _padded(spectrum: np.ndarray, bands: int) -> np.ndarray:
    return np.pad(spectrum, (0, bands), constant_values=-RANGE_DB)[:bands]


def _moment_by_moment(one: Quality, other: Quality, *, with_channels: bool) -> list[str]:
    """The differences of two copies that begin and end together."""
    ours, theirs = one.profile, other.profile
    if abs(len(ours.decibels) - len(theirs.decibels)) > 1:
        return ["the silence at the end differs"]
    count = max(1, min(len(ours.decibels), len(theirs.decibels)) - 1)  # the last second is cut short
    heard = np.flatnonzero(one.has_sound[:count] | other.has_sound[:count])
    balance, mirrored = (ours.balance[heard] - sign * theirs.balance[heard] for sign in (1, -1))
    is_swapped = np.abs(balance).mean() > 2 * np.abs(mirrored).mean() + CENTRED
    is_mixed_anew = BALANCE.are_passed_by(balance) or WIDTH.are_passed_by(ours.width[heard] - theirs.width[heard])
    narrower, wider = sorted(side.width[heard].sum() for side in (ours, theirs))
    is_mixed_anew |= wider > WIDER * narrower + MONO_WIDTH / 2 * len(heard)
    parts = {
        "left and right are swapped": with_channels and is_swapped,
        "the channels differ": with_channels and is_mixed_anew and not is_swapped,
        "the dynamics differ": with_channels
        and LOUDNESS_DB.are_passed_by(_centred(ours.decibels[heard] - theirs.decibels[heard])),
        "the tone differs": with_channels and TONE_DB.are_passed_by(_centred(_tone_change(one, other))),
    }
    return [text for text, applies in parts.items() if applies]


def _tone_change(one: Quality, other: Quality) -> np.ndarray:
    """Decibels for each octave in which either has sound, short of a loss of bandwidth."""
    bands = min(one.bands, other.bands) if _differ_in_bandwidth(one, other) else round(HIGHEST_TONE_HZ / BAND_HZ)
    edges = [round(hertz / BAND_HZ) for hertz in TONE_EDGES_HZ if hertz / BAND_HZ < bands]
    powers = (10 ** (_padded(side.profile.spectrum, bands) / 10) for side in (one, other))
    ours, theirs = (10 * np.log10(np.add.reduceat(side, edges)) for side in powers)
    return (ours - theirs)[np.maximum(ours, theirs) > FAINTEST_TONE_DB]


def _centred(decibels: np.ndarray) -> np.ndarray:
    """Remove the median, since a change of gain is not a difference."""
    return decibels - np.median(decibels) if len(decibels) else decibels
