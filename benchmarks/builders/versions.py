"""A cover, live-version and drum-break corpus, rendered from freely licensed MIDI songs.

originals/  each song as written; index these together with the music corpus's catalog
covers/     other instruments, key, tempo and form, parts dropped; truth in covers.csv
live/       9 s of a loose performance in a noisy hall; truth in live.csv
breaks/     songs in which all but the drums stop for a while; truth in breaks.csv

The compositions are real and the performances are rendered, so this is easier than recorded covers.
"""

import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mido
import numpy as np

from benchmarks.builders.tools import RATE, ffmpeg, filtered, read, rms, unpack, write_truth

STUDIO, OTHER_BAND = "/usr/share/sounds/sf2/FluidR3_GM.sf2", "/usr/share/sounds/sf2/TimGM6mb.sf2"
DRUMS = 9
SECONDS = 120
PROGRAMS = [0, 4, 11, 16, 21, 24, 27, 29, 40, 48, 52, 56, 61, 65, 71, 73, 80]


@dataclass(frozen=True)
class Note:
    start: float
    end: float
    channel: int
    pitch: int
    velocity: int


def parse(path: Path) -> tuple[list[Note], dict[int, int]]:
    notes, programs, held, now = [], {}, {}, 0.0
    for message in mido.MidiFile(path, clip=True):
        now += message.time
        if message.type == "program_change":
            programs.setdefault(message.channel, message.program)
        elif message.type in ("note_on", "note_off"):
            key = message.channel, message.note
            if key in held:
                start, velocity = held.pop(key)
                notes.append(Note(start, now, *key, velocity))
            if message.type == "note_on" and message.velocity and now < SECONDS:
                held[key] = now, message.velocity
    return notes, programs


def render(notes: list[Note], programs: dict[int, int], font: str) -> np.ndarray:
    events = [(0.0, mido.Message("program_change", channel=c, program=p)) for c, p in programs.items()]
    for note in notes:
        on = mido.Message("note_on", channel=note.channel, note=note.pitch, velocity=note.velocity)
        events += [(max(0.0, note.start), on), (max(note.end - 0.005, note.start + 0.02, 0.02), on.copy(velocity=0))]
    song, last = mido.MidiFile(ticks_per_beat=500), 0  # one tick is a millisecond
    track = song.add_track()
    for seconds, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(seconds * 1000) - last))
        last = round(seconds * 1000)
    with tempfile.TemporaryDirectory() as work:
        song.save(f"{work}/song.mid")
        command = ["fluidsynth", "-ni", "-r", str(RATE), "-F", f"{work}/song.wav", font, f"{work}/song.mid"]
        subprocess.run(command, check=True, capture_output=True)
        return read(Path(work, "song.wav"))


def perform(rng: np.random.Generator, notes: list[Note], tempo: float, semitones: int) -> list[Note]:
    """The notes as people play them: a drifting tempo, loose timing, a few left out."""
    period = rng.uniform(15, 40)

    def warp(seconds: float) -> float:
        return (seconds + 0.04 * period / (2 * np.pi) * np.sin(2 * np.pi * seconds / period)) / tempo

    played = []
    for note in notes:
        if rng.random() > 0.12:
            slip = rng.normal(0, 0.02)
            pitch = note.pitch if note.channel == DRUMS else int(np.clip(note.pitch + semitones, 0, 127))
            velocity = int(np.clip(note.velocity * rng.uniform(0.7, 1.2), 1, 127))
            played.append(Note(warp(note.start) + slip, warp(note.end) + slip, note.channel, pitch, velocity))
    return played


def cover(rng: np.random.Generator, notes: list[Note]) -> np.ndarray:
    parts = sorted({note.channel for note in notes} - {DRUMS})
    dropped = set(rng.choice(parts, len(parts) // 3, replace=False)) | ({DRUMS} if rng.random() < 0.4 else set())
    length = max(note.end for note in notes)
    cut = length * rng.uniform(0.3, 0.6)  # the second half comes first; the opening is left out
    moved = [(note, -cut if note.start >= cut else 0.85 * length - cut) for note in notes if note.start > 0.15 * length]
    notes = [replace(n, start=n.start + by, end=n.end + by) for n, by in moved if n.channel not in dropped]
    played = perform(rng, notes, float(np.exp(rng.uniform(-0.3, 0.3))), int(rng.integers(-5, 7)))
    return render(played, {part: int(rng.choice(PROGRAMS)) for part in parts}, OTHER_BAND)


def live(rng: np.random.Generator, notes: list[Note], programs: dict[int, int]) -> np.ndarray:
    signal = render(perform(rng, notes, rng.uniform(0.9, 1.12), int(rng.choice([-1, 0, 0]))), programs, OTHER_BAND)
    start = int(rng.uniform(0.15, 0.6) * len(signal))
    clip = filtered(signal[start : start + 9 * RATE], "aecho=0.8:0.8:37|83|151:0.5|0.35|0.2,highpass=150")
    crowd = filtered(rng.standard_normal(len(clip)), "bandpass=900")
    return clip / rms(clip) + 0.5 * crowd / rms(crowd)


def save(signal: np.ndarray, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    ffmpeg(0.9 * signal / np.abs(signal).max(), "-b:a", "96k", str(path))


def make(out: Path, seed: int, number: int, path: Path) -> dict[str, list[dict[str, object]]]:
    rng = np.random.default_rng([seed, number])
    notes, programs = parse(path)
    original = f"original{number:02d}.mp3"
    save(render(notes, programs, STUDIO), out / "originals" / original)
    truth: dict[str, list[dict[str, object]]] = {"covers": [], "live": [], "breaks": []}
    for take in "ab":
        for kind, signal in (("covers", cover(rng, notes)), ("live", live(rng, notes, programs))):
            name = f"{kind}{number:02d}{take}.mp3"
            save(signal, out / kind / name)
            truth[kind].append({"query": name, "track": original})
    start = round(rng.uniform(0.25, 0.6) * max(note.end for note in notes), 2)
    end = round(start + rng.uniform(4, 12), 2)
    drummed = {int(n.start) for n in notes if n.channel == DRUMS} >= set(range(int(start), int(end)))
    if drummed:
        kept = [n for n in notes if n.channel == DRUMS or not start <= n.start < end]
        kept = [replace(n, end=min(n.end, start)) if n.start < start and n.channel != DRUMS else n for n in kept]
        name = f"break{number:02d}.mp3"
        save(render(kept, programs, (STUDIO, OTHER_BAND)[number % 2]), out / "breaks" / name)
        pitched = [n for n in kept if n.channel != DRUMS]
        for begin, finish in gaps(pitched, [n.start for n in kept if n.channel == DRUMS]):
            truth["breaks"].append({"track": name, "start": round(begin, 2), "end": round(finish, 2)})
    return truth


def gaps(pitched: list[Note], hits: list[float]) -> list[tuple[float, float]]:
    """Every stretch of 2 s or more in which drums play and nothing else does."""
    found, silent_since = [], 0.0
    for start, end in [*sorted((note.start, note.end) for note in pitched), (max(hits), max(hits))]:
        inside = [hit for hit in hits if silent_since <= hit <= start] if start - silent_since >= 2 else []
        if len(inside) >= 4 and max(inside) - min(inside) >= 2:
            found.append((min(inside), start))
        silent_since = max(silent_since, end)
    return found


def usable(path: Path) -> bool:
    try:
        return mido.MidiFile(path, clip=True).length >= 45
    except (OSError, ValueError, EOFError, mido.KeySignatureError):
        return False


def build(out: Path, package: str, every: int, seed: int) -> None:
    songs = [path for path in sorted(unpack(package).rglob("*.mid")) if usable(path)][::every]
    with ProcessPoolExecutor() as pool:
        truths = list(pool.map(partial(make, out, seed), range(len(songs)), songs))
    for kind in truths[0]:
        write_truth([row for truth in truths for row in truth[kind]], out / f"{kind}.csv")
