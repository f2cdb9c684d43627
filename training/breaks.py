"""Trains the forest that `breaks` ships: python -m training.breaks

Each example is 16 s in which drums play, and something else plays for part of the time. Nothing that
benchmarks/breaks.py tests on goes in: not its compositions, its drum loops, its drum kits or its tracks.
"""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal
from sklearn.ensemble import RandomForestClassifier

from benchmarks import corpora
from benchmarks.builders import tools, versions
from cratedig.features.drums.breaks import MODEL_FILE
from cratedig.features.drums.forest import Forest
from cratedig.features.drums.timbre import FRAME_SAMPLES, FRAME_SECONDS, RATE, timbre_features

SEED = 7
SECONDS = 16
LENGTH = SECONDS * RATE
FRAMES = LENGTH // FRAME_SAMPLES
MIDI_PACKAGES = ("simutrans-data", "planetblupi-music-midi")
TRACK_PACKAGES = ("wesnoth-1.16-music", "warzone2100-music")
GENERAL_MIDI_KITS = (0, 0, 0, 8, 16, 24, 25, 32, 40)
SONIC_PI_LOOPS = ("loop_compus", "loop_tabla", "loop_industrial", "loop_perc2")
WORDS = "yes the night is long and we keep moving down to where nobody knows my name so listen closely now"


@dataclass(frozen=True)
class Material:
    """Mono audio at RATE."""

    stems: list  # (drums, pitched, frames with pitched notes, frames with drumming) of each rendered excerpt
    loops: list
    voices: dict  # one-shot drums by role
    tracks: list
    parts: list  # single pitched instruments and speech
    noises: list


def read(path, start=0.0, seconds=None):
    """Unlike the product's decoder, this seeks, and takes a drum hit however short."""
    with soundfile.SoundFile(path) as file:
        file.seek(min(round(start * file.samplerate), file.frames))
        samples = file.read(round(seconds * file.samplerate) if seconds else -1, "float32", always_2d=True)
        return soxr.resample(samples.mean(axis=1), file.samplerate, RATE)


def load(package, *patterns):
    paths = sorted(path for pattern in patterns for path in corpora.package(package).rglob(pattern))
    return [read(path) for path in paths if path.read_bytes()[:4] != b"RIFF" or path.suffix != ".ogg"]  # Ogg in WAV


def fit(samples):
    return np.pad(samples[:LENGTH], (0, max(LENGTH - len(samples), 0))).astype(np.float32)


def level(samples):
    return samples / (samples.std() + 1e-9)


def rendered_stems(rng):
    """Three excerpts of each song, each with a gap in its pitched parts that their release and reverb ring into."""
    paths = [path for name in MIDI_PACKAGES for path in sorted(corpora.package(name).rglob("*.mid"))]
    stems, slot = [], SECONDS + 2
    for number, path in enumerate(filter(versions.usable, paths)):
        notes, programs = versions.parse(path)
        drums, pitched = [], []
        for place, first in enumerate(rng.uniform(0, max(note.end for note in notes) - SECONDS, 3)):
            gap = np.sort(rng.uniform(0, SECONDS / 2, 2)) + np.array([0, SECONDS / 2])
            channels = sorted({note.channel for note in notes} - {versions.DRUMS})
            kept = rng.choice(channels, 2) if place == 2 else channels  # a thin arrangement is the hard case
            for note in notes:
                start, end = note.start - first, min(note.end - first, SECONDS)
                if not 0 <= start < SECONDS:
                    continue
                if note.channel == versions.DRUMS:
                    drums.append(replace(note, start=start + place * slot, end=end + place * slot))
                elif note.channel in kept and not gap[0] <= start < gap[1]:
                    end = min(end, gap[0]) if start < gap[0] else end
                    pitched.append(replace(note, start=start + place * slot, end=end + place * slot))
        if not pitched:
            continue
        font = (versions.STUDIO, versions.OTHER_BAND)[number % 2]
        programs[versions.DRUMS] = int(rng.choice(GENERAL_MIDI_KITS))
        audio = [versions.render(part, programs, font) if part else np.zeros(1) for part in (drums, pitched)]
        audio = [soxr.resample(part, tools.RATE, RATE) for part in audio]
        for place in range(3):
            times = place * slot + (np.arange(FRAMES) + 0.5) * FRAME_SECONDS
            sounding = [any(note.start - 0.05 <= time < note.end for note in pitched) for time in times]
            drumming = [any(-0.05 <= time - note.start < 1 for note in drums) for time in times]
            stems.append(
                (*(fit(part[place * slot * RATE :]) for part in audio), np.array(sounding), np.array(drumming))
            )
    return stems


def speech(rng):
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        voice = ["-p", str(rng.integers(10, 99)), "-s", str(rng.integers(130, 240))]
        subprocess.run(["espeak-ng", *voice, "-w", file.name, " ".join(rng.choice(WORDS.split(), 70))], check=True)
        return read(Path(file.name))


def excerpts(rng, package, pattern, count):
    """`count` audible excerpts of each file."""
    found = []
    for path in sorted(corpora.package(package).rglob(pattern)):
        for start in rng.uniform(5, 150, count):
            samples = read(path, start, SECONDS + 6)
            if len(samples) > LENGTH and samples.std() > 0.005:
                found.append(samples)
    return found


def gather():
    rng = np.random.default_rng(SEED)
    pi, lmms = "sonic-pi-samples", "lmms-common"
    voices = {
        "kick": load(pi, "bd_*", "*_kick.flac") + load(lmms, "drums/kick*.ogg", "drums/bassdrum*.ogg"),
        "snare": load(pi, "sn_*", "elec_*snare*") + load(lmms, "drums/snare*.ogg", "drums/clap*.ogg"),
        "hat": load(lmms, "drums/hihat*.ogg", "drums/ride*.ogg", "drums/shaker*.ogg"),
        "other": load(pi, "tabla_*") + load(lmms, *(f"drums/{name}*.ogg" for name in ("tom", "crash", "clav", "wood"))),
    }
    for role, patterns in {
        "kick": ("*Kick*",),
        "snare": ("*Snare*", "*Stick*"),
        "hat": ("*Hat*", "*Ride*"),
        "other": ("*Tom*", "*Crash*", "*Conga*", "*Cowbell*"),
    }.items():
        voices[role] += load("hydrogen-data", *(f"drumkits/*/{pattern}" for pattern in patterns))
    guitars = excerpts(rng, "fretsonfire-songs-muldjord", "guitar.ogg", 4)
    bands = excerpts(rng, "fretsonfire-songs-muldjord", "song.ogg", 4)
    tracks = [each for name in TRACK_PACKAGES for kind in ("*.ogg", "*.opus") for each in excerpts(rng, name, kind, 2)]
    tracks += [
        level(band)[:LENGTH] + rng.uniform(0.3, 1) * level(guitars[rng.integers(len(guitars))])[:LENGTH]
        for band in bands
    ]
    parts = guitars + load(lmms, "bassloops/*.ogg", "latin/*.ogg") + [speech(rng) for _ in range(8)]
    noises = load(pi, "ambi_*", "vinyl_hiss*", "loop_3d*", "loop_drone*") + load(lmms, "applause*.ogg", "*crowd*.ogg")
    loops = load(pi, *(f"{name}.flac" for name in SONIC_PI_LOOPS)) + load(lmms, "beats/*.ogg")
    return Material(rendered_stems(rng), loops, voices, tracks, parts, noises)


def pick(rng, items):
    return items[rng.integers(len(items))]


def varied(rng, samples, semitones=3.0):
    """At another speed, from anywhere, repeated to LENGTH."""
    samples = soxr.resample(samples, RATE, RATE * 2 ** (rng.uniform(-semitones, semitones) / 12), "LQ")
    return level(np.resize(np.roll(samples, rng.integers(len(samples))), LENGTH))


def sequenced(rng, voices, boom_chance=0.25):
    """A random beat on random one-shot drums; some kicks boom on, as a drum machine's do."""
    step = round(RATE * 15 / rng.uniform(70, 175))
    mix, steps = np.zeros(2 * LENGTH, np.float32), np.arange(32)
    chances = [
        ("kick", np.where(steps % 16 == 0, 1, rng.uniform(0.05, 0.3)), 1.0),
        ("snare", np.where(steps % 8 == 4, 1, rng.uniform(0, 0.2)), rng.uniform(0.3, 1)),
        ("hat", np.where(steps % 2 == 0, 0.95, rng.choice([0, 0.3, 1])), rng.uniform(0.05, 0.5)),
        *[("other", rng.uniform(0.05, 0.3), rng.uniform(0.2, 0.9)) for _ in range(rng.choice([0, 0, 1, 2, 4]))],
    ]
    for number in rng.permutation(len(chances))[rng.choice([0, 0, 0, 1, 2]) :]:
        role, chance, gain = chances[number]
        sound = soxr.resample(pick(rng, voices[role])[: 3 * RATE], RATE, RATE * rng.uniform(0.85, 1.15), "LQ")
        sound = sound / np.abs(sound).max()
        if role == "kick" and rng.random() < boom_chance:
            seconds = np.arange(2 * RATE) / RATE
            boom = np.sin(2 * np.pi * rng.uniform(40, 65) * seconds) * np.exp(-seconds / rng.uniform(0.15, 1.2))
            sound = np.pad(sound, (0, 2 * RATE))[: 2 * RATE] + rng.uniform(0.4, 1.2) * boom
        pattern = np.resize(rng.random(32) < chance, LENGTH // step + 1)
        for at in np.flatnonzero(pattern) * step:
            mix[at : at + len(sound)] += gain * rng.uniform(0.5, 1) * sound
    return level(mix[:LENGTH])


def recorded(rng, samples):
    """As if in another room, through another desk, onto a record."""
    if rng.random() < 0.35:
        seconds = np.arange(RATE) / RATE
        room = rng.standard_normal(RATE) * np.exp(-seconds / rng.uniform(0.03, 0.2))
        samples = samples + rng.uniform(0.1, 0.6) * signal.oaconvolve(samples, room / np.linalg.norm(room))[:LENGTH]
    if rng.random() < 0.6:
        gains_db = np.interp(np.log(np.arange(LENGTH // 2 + 1) + 1), np.linspace(6, 12, 7), rng.normal(0, 5, 7))
        samples = np.fft.irfft(np.fft.rfft(samples) * 10 ** (gains_db / 20))
    if rng.random() < 0.3:
        samples = np.tanh(level(samples) * rng.uniform(0.1, 0.7))
    hiss = rng.standard_normal(LENGTH) * 10 ** (rng.uniform(-80, -30) / 20)
    return (0.1 * (level(samples) + hiss)).astype(np.float32)


def stem_example(rng, stem):
    drums, pitched, sounding, drumming = stem
    # Rests of less than 1.5 s belong to the tune.
    rests = np.convolve(np.convolve(sounding, np.ones(15), "same") == 0, np.ones(15), "same") > 0
    mix = drums + pitched * rng.uniform(0.5, 1.3)
    return mix if rng.random() < 0.6 else recorded(rng, mix), rests & drumming


def mixed_example(rng, material):
    """Recorded or sequenced drums, with music over them or in their place for part of the time."""
    drums = varied(rng, pick(rng, material.loops)) if rng.random() < 0.35 else sequenced(rng, material.voices)
    kind = rng.choice(["track", "part", "stem"], p=[0.45, 0.3, 0.25])
    start, end = rng.integers(0, FRAMES // 2), rng.integers(FRAMES // 2, FRAMES)
    alone = (np.arange(FRAMES) >= start) & (np.arange(FRAMES) < end)
    if kind == "stem":
        _, pitched, sounding, _ = pick(rng, material.stems)
        alone = np.convolve(np.convolve(sounding, np.ones(15), "same") == 0, np.ones(15), "same") > 0
        return recorded(rng, drums + level(pitched) * 10 ** (rng.uniform(-12, 3) / 20)), alone
    other = varied(rng, pick(rng, material.tracks if kind == "track" else material.parts))
    gate = np.repeat(alone, FRAME_SAMPLES)
    under = rng.random() < (0.5 if kind == "track" else 0.8)
    mix = drums * (gate | under) + other * ~gate * 10 ** (rng.uniform(-12 if under else -6, 4) / 20)
    return recorded(rng, mix), alone


def breakless_example(rng, material):
    kind = rng.choice(["track", "noise", "hiss"], p=[0.75, 0.2, 0.05])
    if kind == "hiss":
        other = rng.standard_normal(LENGTH)
    else:
        other = varied(rng, pick(rng, material.tracks if kind == "track" else material.noises))
    sounds = np.arange(LENGTH) < rng.uniform(0.6, 2) * LENGTH
    return recorded(rng, other) * sounds, np.zeros(FRAMES, bool)


def drum_machine(rng):
    """Voices made of sines and noise, which die away into digital silence."""
    seconds = np.arange(RATE // 2) / RATE

    def decay(shortest, longest):
        return np.exp(-seconds / rng.uniform(shortest, longest)) * np.minimum(seconds[::-1] / 0.05, 1)

    def tone(lowest_hz, highest_hz, sweep):
        hertz = rng.uniform(lowest_hz, highest_hz) * (1 + rng.uniform(0, sweep) * np.exp(-seconds / 0.025))
        return np.sin(2 * np.pi * np.cumsum(hertz) / RATE)

    def noise(lowest_hz, highest_hz):
        low_hz = rng.uniform(lowest_hz, highest_hz)
        band = signal.butter(
            rng.integers(1, 9), (low_hz, rng.uniform(low_hz + 1500, 7900)), "band", fs=RATE, output="sos"
        )
        return level(signal.sosfilt(band, rng.standard_normal(len(seconds))))

    return {
        "kick": [tone(40, 90, 3) * decay(0.02, 0.09)],
        "snare": [(rng.uniform(0, 2) * tone(150, 330, 0.3) + noise(100, 2000)) * decay(0.015, 0.07)],
        "hat": [noise(2000, 6000) * decay(0.005, 0.03)],
        "other": [tone(90, 250, 1) * decay(0.02, 0.06)],
    }


def dry_examples(material):
    """A drum machine with no room and no hiss, alone and under other music."""
    rng = np.random.default_rng([SEED, 2])
    for _ in range(120):
        drums = sequenced(rng, drum_machine(rng), boom_chance=0)
        other = varied(rng, pick(rng, pick(rng, (material.tracks, material.parts))))
        alone = np.arange(FRAMES) < rng.uniform(0.4, 1.2) * FRAMES
        mix = drums + other * ~np.repeat(alone, FRAME_SAMPLES) * 10 ** (rng.uniform(-9, 3) / 20)
        yield timbre_features(0.1 * mix)[::4].copy(), alone[::4]


def examples(material):
    """(rows, features) and their labels. Neighbouring frames are much alike, so one in four is kept."""
    rng = np.random.default_rng([SEED, 1])
    makers = [lambda stem=stem: stem_example(rng, stem) for stem in material.stems * 2]
    makers += [lambda: mixed_example(rng, material)] * 600 + [lambda: breakless_example(rng, material)] * 160
    rows, labels = [], []
    for make in makers:
        samples, alone = make()
        kept = slice(rng.integers(4), None, 4)
        rows.append(timbre_features(samples)[kept].copy())
        labels.append(alone[kept])
    dry_rows, dry_labels = zip(*dry_examples(material), strict=True)
    return np.vstack([*rows, *dry_rows]), np.concatenate([*labels, *dry_labels])


def train(rows, labels):
    forest = RandomForestClassifier(80, min_samples_leaf=3, max_samples=0.6, random_state=SEED)
    return Forest.from_sklearn(forest.fit(rows, labels))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=resources.files("cratedig.features.drums") / MODEL_FILE)
    output = parser.parse_args().output
    rows, labels = examples(gather())
    with open(output, "wb") as file:
        train(rows, labels).save(file)
    print(f"{output}: {output.stat().st_size} bytes, from {len(rows)} frames, {labels.mean():.0%} of them percussion")


if __name__ == "__main__":
    main()
