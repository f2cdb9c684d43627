"""The demo's catalog: invented acts and titles, synthesised audio, and samples planted in it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cratedig.demo.synthesis import compose, overlay, repitch

RATE = 16_000
RECORD_SECONDS = 30
SAMPLE_SECONDS = 4
SAMPLE_LEVEL_DB = 1
LOOSENESS = 3  # tighter playing makes unrelated pieces line up more than real records do


class Use(NamedTuple):
    """A passage of an older record, repitched and looped."""

    source: str  # a title
    track_start: float
    query_start: float
    semitones: float = 0
    plays: int = 2


class Record(NamedTuple):
    year: int
    artist: str
    title: str
    uses: tuple[Use, ...] = ()
    copy_of: str | None = None  # a title

    @property
    def file_name(self) -> str:
        return f"{self.year}-{self.title.lower().replace(' ', '-')}.{'mp3' if self.copy_of else 'flac'}"


SINES, FOURIER, NYQUIST = "The Imaginary Sines", "Mock Fourier Orchestra", "Sister Nyquist"
DJ, MC, ALIAS, WINDOW = "DJ Placeholder", "MC Make-Believe", "The Pretend Aliases", "Fictional Window"
DRUMMER, SUNDAY, VELVET, RAIN = "Funky Remainder", "Sunday Spectrum", "Velvet Overtone", "White Noise Rain"
CATALOG = (
    Record(1969, SINES, DRUMMER),
    Record(1971, FOURIER, SUNDAY),
    Record(1973, NYQUIST, VELVET),
    Record(1976, SINES, RAIN),
    # These two loop the same passage, so they share a source and neither samples the other.
    Record(1987, DJ, "Check the Sum", (Use(DRUMMER, 2, 2, 0, 3),)),
    Record(1988, MC, "Buffer Overture", (Use(DRUMMER, 2, 14, 2, 3),)),
    Record(1989, ALIAS, "Two Crates Deep", (Use(DRUMMER, 8, 1, -2), Use(SUNDAY, 3, 16, 1))),
    Record(1991, DJ, "Phase Wrap", (Use(DRUMMER, 14, 5, 3, 4),)),
    Record(1992, MC, "Slow Transform", (Use(SUNDAY, 10, 3, -3, 3),)),
    Record(1993, ALIAS, "Side Lobe Story", (Use(VELVET, 4, 2, 1.5), Use(SUNDAY, 17, 18, -1))),
    Record(1995, WINDOW, "Hann Window Blues", (Use(VELVET, 12, 8, -1.5, 3),)),
    Record(1996, DJ, "Zero Crossing", (Use(DRUMMER, 20, 2, -1), Use(RAIN, 5, 17, 2.5))),
    Record(1998, "Various Nobodies", "Remainder Reissue", copy_of=DRUMMER),
    Record(2001, WINDOW, "Second Hand Sum", (Use("Check the Sum", 20, 4, 2, 3),)),
    Record(2003, MC, "Low Pass Lullaby", (Use(RAIN, 15, 10, -2.5, 3),)),
    Record(2006, ALIAS, "Echo of an Echo", (Use("Slow Transform", 22, 1, 1), Use("Check the Sum", 25, 15, -2))),
    Record(2009, DJ, "Chipmunk Theorem", (Use(VELVET, 21, 6, 4, 4),)),
    Record(2014, WINDOW, "Third Generation", (Use("Second Hand Sum", 22, 9, -1, 3),)),
    Record(2018, MC, "Back to the Break", (Use(DRUMMER, 25.5, 3, 1), Use("Zero Crossing", 25.5, 19, 0))),
)
SHARED_SOURCES = (("Buffer Overture", "Check the Sum"),)
# Neither of these is indexed.
CLIP = Use(VELVET, 17, 0, plays=1)
NEW_SONG = (Use(SUNDAY, 23, 2, 2, 3), Use(RAIN, 22, 18, -3))


def render_catalog() -> dict[str, np.ndarray]:
    """Mono samples at RATE, by title."""
    audio: dict[str, np.ndarray] = {}
    for seed, record in enumerate(CATALOG):
        audio[record.title] = audio[record.copy_of] if record.copy_of else render_song(record.uses, audio, seed)
    return audio


def render_song(uses: Sequence[Use], sources: Mapping[str, np.ndarray], seed: int = len(CATALOG)) -> np.ndarray:
    mix = compose(seed, RECORD_SECONDS, RATE, looseness=LOOSENESS)
    for use in uses:
        sample = repitch(passage(use, sources), use.semitones)
        starts = [use.query_start + play * len(sample) / RATE for play in range(use.plays)]
        mix = overlay(mix, sample, starts, SAMPLE_LEVEL_DB, RATE)
    return mix


def passage(use: Use, sources: Mapping[str, np.ndarray]) -> np.ndarray:
    return sources[use.source][round(use.track_start * RATE) :][: SAMPLE_SECONDS * RATE]
