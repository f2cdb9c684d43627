"""Generated songs that treat their samples as released records do, over the catalog of another corpus.

songs/ holds productions of 20 s, and songs.csv their truth.
"""

import functools
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.builders import studio
from benchmarks.builders.music import SOUND_PACKAGE, WORDS
from benchmarks.builders.tools import RATE, unpack, write_truth

SONG_SECONDS = 20
LENGTH = SONG_SECONDS * RATE
# The lengths of these lists have no common factor, so every combination occurs.
KINDS = ["loop", "loop", "once", "chop", "break", "bass", "top", "reversed"]
TRANSFORMS = ["repitch", "stretch", "warp", "both", "repitch", "far", "none"]
LEVELS_DB = [0, -5, -10]
KIT = {"kick": "bd_*", "snare": "*sn*_*", "hat": "drum_cymbal_closed*"}


def build(out: Path, corpus: Path, seed: int, songs: int, unrelated: int) -> None:
    (out / "songs").mkdir(parents=True, exist_ok=True)
    numbers = range(songs + unrelated)
    with ProcessPoolExecutor() as pool:
        rows = pool.map(functools.partial(_song, out, corpus, seed), numbers, [number < songs for number in numbers])
        write_truth(list(rows), out / "songs.csv")


def _song(out: Path, corpus: Path, seed: int, number: int, related: bool) -> dict[str, object]:
    rng = np.random.default_rng([seed, number])
    kind, how, level = (options[number % len(options)] for options in (KINDS, TRANSFORMS, LEVELS_DB))
    is_break = related and kind == "break"
    folder = corpus / ("catalog" if related else "outsiders")
    sources = [path for path in sorted(folder.iterdir()) if (path.suffix == ".flac") == is_break]
    source, start, sample = _excerpt(rng, sources, rng.uniform(2, 5))
    end = start + len(sample) / RATE
    sample, semitones, tempo = _transformed(rng, sample, how)
    sample = studio.remastered(rng, sample, RATE, band={"bass": "low", "top": "high"}.get(kind, "all"))
    if kind == "chop":
        slices = np.array_split(sample, rng.choice([4, 8]))
        sample = np.concatenate([slices[place] for place in rng.permutation(len(slices))])
    elif kind == "reversed":
        sample = sample[::-1]
    beat = len(sample) / 2 ** round(np.log2(len(sample) / RATE / 0.55))
    first = round(rng.uniform(0.5, 5) * RATE)
    count = 1 if kind == "once" else min(int(rng.integers(2, 6)), (LENGTH - first) // len(sample))
    played = studio.fitted(np.pad(np.tile(studio.levelled(sample, level), count), (first, 0)), LENGTH)
    if rng.random() < 0.25:
        played = studio.pumped(rng, played, beat)
    drums = studio.fitted(np.pad(studio.beat_of(rng, _kit(), LENGTH, beat), (first % round(beat), 0)), LENGTH)
    music = _excerpt(rng, sorted((corpus / "outsiders").iterdir()), SONG_SECONDS)[2]
    layers = studio.levelled(drums) + studio.levelled(_voice(rng), -1) + studio.levelled(music, -2)
    name = f"song{number:04d}.mp3"
    soundfile.write(out / "songs" / name, studio.limited(rng, played + studio.levelled(layers), RATE), RATE)
    if not related:
        return {"query": name, "track": ""}
    return {
        "query": name, "track": source.name, "kind": kind, "transform": how, "level_db": level,
        "semitones": round(semitones, 3), "tempo": round(tempo, 4), "track_start": round(start, 3),
        "track_end": round(end, 3), "query_start": round(first / RATE, 3), "count": count,
    }  # fmt: skip


def _transformed(rng: np.random.Generator, sample: np.ndarray, how: str) -> tuple[np.ndarray, float, float]:
    sign = rng.choice([-1, 1])
    shifts = {"repitch": rng.uniform(0.3, 5), "far": rng.uniform(6.5, 12), "both": rng.integers(1, 5)}
    semitones = float(sign * shifts.get(how, 0))
    tempo = speed = 2 ** (semitones / 12)
    sample = studio.repitched(sample, speed)
    if how in ("stretch", "warp", "both"):
        tempo = float(np.exp(rng.choice([-1, 1]) * rng.uniform(0.03, 0.3)))
        sample = studio.stretched(rng, sample, RATE, tempo / speed, warp=0.03 * (how == "warp"))
    return sample, semitones, tempo


def _excerpt(rng: np.random.Generator, tracks: list[Path], seconds: float) -> tuple[Path, float, np.ndarray]:
    while True:
        with soundfile.SoundFile(track := tracks[rng.integers(len(tracks))]) as file:
            frames = round(seconds * file.samplerate)
            start = file.seek(int(rng.integers(max(1, file.frames - frames))))
            mono = file.read(frames, "float32", always_2d=True).mean(axis=1)
            if mono.std() > 0.01:
                return track, start / file.samplerate, soxr.resample(mono, file.samplerate, RATE)


def _voice(rng: np.random.Generator) -> np.ndarray:
    style = ["-p", str(rng.integers(20, 80)), "-s", str(rng.integers(120, 230))]
    words = " ".join(rng.choice(WORDS, 60))
    wave = subprocess.run(["espeak-ng", *style, "--stdout", words], capture_output=True, check=True).stdout
    return studio.fitted(np.frombuffer(wave[44:], "<i2").astype(np.float32), LENGTH)  # espeak-ng speaks at RATE


@functools.cache
def _kit() -> dict[str, list[np.ndarray]]:
    def hit(path: Path) -> np.ndarray:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        return soxr.resample(samples.mean(axis=1) / np.abs(samples).max(), rate, RATE)

    sounds = next(unpack(SOUND_PACKAGE).rglob("loop_amen.flac")).parent
    return {name: [hit(path) for path in sorted(sounds.glob(pattern))] for name, pattern in KIT.items()}
