"""Clips as a phone records them in a crowded room, with truth in clips.csv. Rooms, crowds and phones are generated."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from scipy import signal

from benchmarks.builders.music import WORDS
from benchmarks.builders.tools import rms, write_truth

RATE = 16000
CLIP_SECONDS, BABBLE_DB = [5, 10], [0, 2.5, 5, 7.5, 10]
SPEAKERS, SPEECH_WORDS = 40, 60
VOICES = [f"{tongue}+{kind}" for tongue in ("en", "de", "es", "fr") for kind in ("m1", "m3", "m7", "f1", "f2", "f4")]


def mono(path: Path, start: float = 0, seconds: float = 600) -> np.ndarray:
    with sf.SoundFile(path) as file:
        file.seek(round(start * file.samplerate))
        samples = file.read(round(seconds * file.samplerate), "float32", always_2d=True).mean(axis=1)
        return soxr.resample(samples, file.samplerate, RATE)


def speech(rng: np.random.Generator) -> np.ndarray:
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        voice = ["-v", rng.choice(VOICES), "-p", str(rng.integers(25, 70)), "-s", str(rng.integers(140, 210))]
        words = " ".join(word + rng.choice(["", "", "", "", ",", "?", "."]) for word in rng.choice(WORDS, SPEECH_WORDS))
        subprocess.run(["espeak-ng", *voice, "-w", file.name, words], check=True)
        return mono(Path(file.name))


def in_room(rng: np.random.Generator, sound: np.ndarray, decay_seconds: float) -> np.ndarray:
    """The direct sound lies from 8 dB under to 2 dB over the reverberation, whose highs die sooner."""
    time = np.arange(round(decay_seconds * RATE)) / RATE
    noise = rng.standard_normal(len(time)) * (rng.random(len(time)) < 0.01 + 100 * time**2) * (time > 0.004)
    low = signal.sosfilt(signal.butter(1, 1500, fs=RATE, output="sos"), noise)
    response = low * 1000 ** (-time / decay_seconds) + (noise - low) * 1000 ** (-1.6 * time / decay_seconds)
    response[0] = np.linalg.norm(response) * 10 ** (rng.uniform(-8, 2) / 20)
    return signal.fftconvolve(sound, response)[: len(sound)]


def by_phone(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """No bass, an uneven response, and a limiter."""
    hertz = np.fft.rfftfreq(len(sound), 1 / RATE) + 1
    ripple = np.interp(np.log2(hertz), np.linspace(6, 13, 15), rng.normal(0, 3, 15))
    gains = 10 ** (ripple / 20) / np.sqrt(1 + (rng.uniform(120, 350) / hertz) ** 4)
    shaped = np.fft.irfft(np.fft.rfft(sound) * gains, len(sound))
    return 0.9 * np.tanh(0.2 * shaped / rms(shaped))


def build(out: Path, catalog: list[Path], outsiders: list[Path], seed: int, known: int, unknown: int) -> None:
    (out / "clips").mkdir(parents=True, exist_ok=True)
    speakers, rows = [speech(np.random.default_rng([seed, 0, number])) for number in range(SPEAKERS)], []
    for number in range(known + unknown):
        rng = np.random.default_rng([seed, 1, number])
        seconds, babble_db = CLIP_SECONDS[number % len(CLIP_SECONDS)], BABBLE_DB[number % len(BABBLE_DB)]
        tracks, music = catalog if number < known else outsiders, np.zeros(1)
        while rms(music) < 0.01:
            track = tracks[rng.integers(len(tracks))]
            if (room := sf.info(track).duration - seconds - 2) > 0:
                music = mono(track, start := rng.uniform(0, room), seconds + 1)
        decay, crowd = rng.uniform(0.4, 1.2), np.zeros(len(music))
        for speaker in rng.choice(SPEAKERS, rng.integers(6, 25), replace=False):
            voice = np.resize(np.roll(speakers[speaker], rng.integers(1 << 20)), len(music))
            crowd += voice / rms(voice) * 10 ** (rng.uniform(-9, 0) / 20)
        music, crowd = (in_room(rng, sound, decay)[RATE:] for sound in (music, crowd))
        name = f"room{number:03d}.ogg"
        heard = by_phone(rng, music / rms(music) + crowd / rms(crowd) * 10 ** (babble_db / 20))
        sf.write(out / "clips" / name, heard, RATE)
        truth = {"track": track.name if number < known else "", "track_start": round(start + 1, 3)}
        rows.append({"query": name, "seconds": seconds, "condition": f"babble {babble_db:g} dB", **truth})
    write_truth(rows, out / "clips.csv")
