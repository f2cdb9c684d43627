"""The freely licensed sound that training mixes are made of. No benchmark uses any of it."""

import pickle
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.builders.tools import PACKAGES, unpack
from cratedig.features.spectrogram import SAMPLE_RATE

MUSIC = [
    *("asc-music", "asterisk-moh-opsound-wav", "btanks-data", "colobot-common-sounds", "extremetuxracer-data"),
    *("frozen-bubble-data", "hedgewars-data", "hyperrogue-music", "lincity-ng-data", "starfighter-data"),
    *("supertux-data", "supertuxkart-data", "trackballs-data", "ufoai-music", "xmoto-data"),
]
VOICES = ["asterisk-core-sounds-en-wav", "asterisk-core-sounds-it-wav", "fillets-ng-data-cs"]
# The cells and the score's weights were made with these too, and the frame model without them.
MORE_MUSIC = [
    *("torus-trooper-data", "tumiki-fighters-data", "gunroar-data", "noiz2sa-data", "parsec47-data", "rrootage-data"),
    *("flare-game", "freedroidrpg-data", "fillets-ng-data", "titanion-data", "mu-cade-data", "a7xpg-data"),
    "warmux-data",
]
MORE_VOICES = [*(f"asterisk-core-sounds-{language}-wav" for language in ("fr", "es", "ru")), "fillets-ng-data-nl"]
DRUMS = ["hydrogen-drumkits", "lmms-common"]
DRUM_NAMES = {"kick": r"kick|bassdrum|\bbd", "snare": r"snare|clap|\bsd|\bsn", "hat": r"hat|\bhh|ride|shaker|tamb"}
SUFFIXES = (".ogg", ".mp3", ".wav", ".flac", ".aiff")
SHORTEST_MUSIC_SECONDS, MUSIC_SECONDS, PHRASES_PER_PACKAGE = 40, 100, 400


@dataclass(frozen=True)
class Material:
    """Mono at SAMPLE_RATE."""

    music: list[np.ndarray]
    phrases: list[np.ndarray]
    drums: dict[str, list[np.ndarray]]


@cache
def gather(*, more: bool = False) -> Material:
    """Downloads and decodes on first use."""
    saved = PACKAGES / f"training-material{'-more' * more}.pickle"
    if not saved.exists():
        music = [path for name in MUSIC + MORE_MUSIC * more for path in _sounds(name, SHORTEST_MUSIC_SECONDS, np.inf)]
        phrases = [
            path for name in VOICES + MORE_VOICES * more for path in _sounds(name, 1.5, 15)[:PHRASES_PER_PACKAGE]
        ]
        hits = [path for name in DRUMS for path in _sounds(name, 0.05, 6)]
        drums = {
            kind: [_read(path, 1.0) for path in hits if re.search(pattern, path.stem, re.IGNORECASE)]
            for kind, pattern in DRUM_NAMES.items()
        }
        parts = [_read(path, MUSIC_SECONDS) for path in music], [_read(path, 15) for path in phrases], drums
        saved.write_bytes(pickle.dumps(parts))
    return Material(*pickle.loads(saved.read_bytes()))


def _sounds(package: str, shortest: float, longest: float) -> list[Path]:
    def fits(path: Path) -> bool:
        try:
            return bool(shortest <= soundfile.info(path).duration <= longest)
        except soundfile.LibsndfileError:
            return False

    every = sorted(path for path in unpack(package).rglob("*") if path.suffix in SUFFIXES and not path.is_symlink())
    return list(filter(fits, every))


def _read(path: Path, seconds: float) -> np.ndarray:
    with soundfile.SoundFile(path) as file:
        samples = file.read(round(seconds * file.samplerate), "float32", always_2d=True)
        mono = soxr.resample(samples @ np.ones(file.channels, np.float32), file.samplerate, SAMPLE_RATE)
    return (mono / (np.abs(mono).max() + 1e-9)).astype(np.float16)
