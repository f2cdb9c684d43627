"""A corpus of real, freely licensed music from Debian's packages.

catalog/    the recordings to index, in the formats their authors shipped
outsiders/  recordings that are never indexed
clips/      short excerpts, with truth in clips.csv
songs/      45 s productions that sample the catalog, with truth in songs.csv

The recordings are real; the clips and productions are generated from them, seeded.
"""

import shutil
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks.builders.tools import RATE, ffmpeg, filtered, read, rms, unpack, write_truth

# Second versions and stems of catalog tracks: with them in, the truth would be ambiguous.
SKIP = ["menu_enhanced", "track3_enhanced", "frantic-old", "guitar"]
SONG_SECONDS = 45
MIN_TRACK_SECONDS = 45
SOUND_PACKAGE = "sonic-pi-samples"
KINDS = ["loop", "loop", "loop", "loop", "once", "once", "chop", "chop", "stab", "break"]
TRANSFORMS = ["none", "repitch", "repitch", "stretch", "both", "repitch", "none"]
LEVELS_DB = [3, -3, -9]
CLIP_SECONDS = [1, 2, 4, 8]
CLIP_CONDITIONS = ["mp3", "noise", "speed"]
LYRICS = """city night money window river paper corner morning radio shadow engine winter
never always running talking counting falling broken golden heavy quiet under over again
people story number letter mirror ladder station thunder the a my your in on with and"""
WORDS = LYRICS.split()


@dataclass(frozen=True)
class Recipe:
    seed: int
    catalog: list[str]  # Debian packages
    outsiders: list[str]
    breaks: list[str]
    clips: tuple[int, int]  # with a true match, and without one
    songs: tuple[int, int]


DEV = Recipe(
    seed=2026,
    catalog=["wesnoth-1.16-music", "warzone2100-music", "fretsonfire-songs-muldjord", "fretsonfire-songs-sectoid"],
    outsiders=["singularity-music"],
    breaks=["loop_amen_full", "loop_breakbeat", "loop_safari", "loop_perc1", "loop_garzul"],
    clips=(480, 120),
    songs=(210, 60),
)
OTHER = Recipe(
    seed=7919,
    catalog=["drascula-music", "planetblupi-music-ogg", "singularity-music"],
    outsiders=["nexuiz-music"],
    breaks=["loop_amen", "loop_compus", "loop_mika", "loop_perc2", "loop_tabla"],
    clips=(240, 60),
    songs=(140, 60),
)
RECIPES = {"dev": DEV, "holdout": replace(DEV, seed=4051), "other": OTHER}


@dataclass(frozen=True)
class Material:
    out: Path
    seed: int
    catalog: list[Path]
    breaks: list[Path]
    outsiders: list[Path]
    sounds: Path


def collect(packages: list[str], into: Path) -> list[Path]:
    into.mkdir(parents=True, exist_ok=True)
    tracks = []
    for package in packages:
        for path in sorted(unpack(package).rglob("*")):
            if path.suffix not in (".ogg", ".opus") or path.is_symlink() or path.stem in SKIP:
                continue
            if sf.info(path).duration >= MIN_TRACK_SECONDS:
                stem = path.parent.name if path.stem == "song" else path.stem
                name = f"{package.split('-')[0]}-{stem}{path.suffix}".replace(" ", "_")
                tracks.append(Path(shutil.copyfile(path, into / name)))
    return tracks


def excerpt(rng: np.random.Generator, tracks: list[Path], seconds: float) -> tuple[Path, float, np.ndarray]:
    """An audible stretch of a random track."""
    while True:
        track = tracks[rng.integers(len(tracks))]
        room = sf.info(track).duration - seconds - 4
        if room > 2:
            start = round(rng.uniform(2, room), 3)
            signal = read(track, start, seconds)
            if rms(signal) > 0.01:
                return track, start, signal


def resampled(signal: np.ndarray, speed: float) -> np.ndarray:
    return filtered(signal, f"asetrate={round(RATE * speed)},aresample={RATE}")


def transformed(rng: np.random.Generator, signal: np.ndarray, how: str) -> tuple[np.ndarray, float, float]:
    """The signal as a sampler plays it, its shift in semitones and its tempo ratio."""
    semitones = rng.choice([-1, 1]) * rng.uniform(0.3, 5)
    tempo = float(np.exp(rng.choice([-1, 1]) * rng.uniform(0.03, 0.22)))
    if how == "none":
        return signal, 0.0, 1.0
    if how == "repitch":
        speed = 2 ** (semitones / 12)
        return resampled(signal, speed), semitones, speed
    semitones = 0.0 if how == "stretch" else float(np.sign(semitones) * np.ceil(abs(semitones)))
    graph = f"rubberband=tempo={tempo:.5f}:pitch={2 ** (semitones / 12):.6f}"
    return filtered(signal, graph), semitones, tempo


def add(mix: np.ndarray, signal: np.ndarray, seconds: float) -> None:
    at = round(seconds * RATE)
    part = signal[: max(0, len(mix) - at)]
    mix[at : at + len(part)] += part


def drums(rng: np.random.Generator, sounds: Path, beat: float, phase: float) -> np.ndarray:
    """A two-bar pattern locked to the loop's grid, so it masks the same moments on every repeat."""
    track = np.zeros(SONG_SECONDS * RATE, np.float32)
    voices = [
        ("bd_*", {0, 16, *rng.choice(32, 5).tolist()}, 1.0),
        ("*sn*_*", {4, 12, 20, 28}, 0.7),
        ("drum_cymbal_closed*", set(range(0, 32, 2)), 0.3),
    ]
    for pattern, steps, gain in voices:
        choices = sorted(sounds.glob(pattern))
        hit = read(choices[rng.integers(len(choices))])
        for step in range(int(SONG_SECONDS * 4 / beat)):
            if step % 32 in steps:
                add(track, gain * hit / np.abs(hit).max(), phase % (8 * beat) + step * beat / 4)
    return track


def vocal(rng: np.random.Generator) -> np.ndarray:
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        voice = ["-p", str(rng.integers(20, 70)), "-s", str(rng.integers(170, 230))]
        subprocess.run(["espeak-ng", *voice, "-w", file.name, " ".join(rng.choice(WORDS, 130))], check=True)
        track = np.zeros(SONG_SECONDS * RATE, np.float32)
        add(track, read(Path(file.name)), rng.uniform(0, 8))
    return track


def make_song(material: Material, number: int, has_sample: bool) -> dict[str, object]:
    rng = np.random.default_rng([material.seed, 1, number])
    kind, how = KINDS[number % len(KINDS)], TRANSFORMS[number % len(TRANSFORMS)]
    level = LEVELS_DB[number % len(LEVELS_DB)]
    seconds = rng.uniform(*{"once": (3, 6), "stab": (0.5, 1), "chop": (3, 5)}.get(kind, (2, 6)))
    if kind == "break" and has_sample:
        source, start = material.breaks[rng.integers(len(material.breaks))], 0.0
        sample = read(source, 0, seconds)
    else:
        source, start, sample = excerpt(rng, material.catalog if has_sample else material.outsiders, seconds)
    seconds = len(sample) / RATE
    sample, semitones, tempo = transformed(rng, sample, how)
    equaliser = rng.choice(["anull", "anull", f"lowpass={rng.integers(800, 3000)}", "highpass=300"])
    sample = filtered(sample, str(equaliser))
    if kind == "chop":
        slices = np.array_split(sample, 8)
        sample = np.concatenate([slices[i] for i in rng.permutation(8)])
    period = len(sample) / RATE * (2 if kind == "stab" else 1)
    first = round(rng.uniform(1, 12), 3)
    wanted = {"once": 1, "stab": rng.integers(8, 17)}.get(kind, rng.integers(3, 9))
    repeats = int(min(wanted, (SONG_SECONDS - first) // period))

    beat = period / 2 ** round(np.log2(period / 0.62))
    layers = [(drums(rng, material.sounds, beat, first), 1.0), (vocal(rng), 0.8)]
    layers.append((np.resize(excerpt(rng, material.outsiders, SONG_SECONDS)[2], SONG_SECONDS * RATE), 0.7))
    mix = sum(gain * layer / rms(layer) for layer, gain in layers)
    gain = rms(mix) / rms(sample) * 10 ** (level / 20)
    for repeat in range(repeats):
        add(mix, gain * sample, first + repeat * period)
    name = f"song{number:03d}.mp3"
    mastered = 0.9 * np.tanh(0.25 * mix / rms(mix))
    ffmpeg(mastered, "-ar", "44100", "-b:a", "128k", str(material.out / "songs" / name))
    if not has_sample:
        return {"query": name, "track": ""}
    return {
        "query": name, "track": source.name, "kind": kind, "transform": how, "level_db": level,
        "semitones": round(semitones, 3), "tempo": round(tempo, 4), "track_start": start,
        "track_end": round(start + seconds, 3), "query_start": first, "count": repeats,
    }  # fmt: skip


def make_clip(material: Material, number: int, indexed: bool) -> dict[str, object]:
    rng = np.random.default_rng([material.seed, 2, number])
    seconds = CLIP_SECONDS[number % len(CLIP_SECONDS)]
    condition = CLIP_CONDITIONS[number % len(CLIP_CONDITIONS)]
    source, start, clip = excerpt(rng, material.catalog if indexed else material.outsiders, seconds)
    if condition == "noise":  # a telephone band and pink noise as loud as the music
        spectrum = np.fft.rfft(rng.standard_normal(len(clip)))
        noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 20 * seconds), len(clip))
        clip = filtered(clip / rms(clip) + noise / rms(noise), "highpass=200,lowpass=3600")
    elif condition == "speed":
        clip = resampled(clip, 1 + rng.choice([-1, 1]) * rng.uniform(0.02, 0.1))
    name = f"clip{number:03d}.mp3"
    ffmpeg(0.9 * clip / np.abs(clip).max(), "-b:a", "64k", str(material.out / "clips" / name))
    track = source.name if indexed else ""
    return {"query": name, "track": track, "seconds": seconds, "condition": condition, "track_start": start}


def generate(maker, material: Material, folder: str, positives: int, negatives: int) -> None:
    (material.out / folder).mkdir(exist_ok=True)
    numbers = range(positives + negatives)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(maker, [material] * len(numbers), numbers, [n < positives for n in numbers]))
    write_truth(rows, material.out / f"{folder}.csv")


def build(out: Path, recipe: Recipe) -> None:
    sounds = next(unpack(SOUND_PACKAGE).rglob("loop_amen.flac")).parent
    catalog, outsiders = collect(recipe.catalog, out / "catalog"), collect(recipe.outsiders, out / "outsiders")
    breaks = [Path(shutil.copy(sounds / f"{name}.flac", out / "catalog")) for name in recipe.breaks]
    material = Material(out, recipe.seed, catalog, breaks, outsiders, sounds)
    generate(make_clip, material, "clips", *recipe.clips)
    generate(make_song, material, "songs", *recipe.songs)
