"""Generated broadcasts and DJ mixes of real recordings.

spots/     advertisements with their cut-downs, and jingles, to be indexed beside the catalog
mixes/     the recordings to search, with a row for each play in plays.csv
"""

from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks.builders.studio import fitted, levelled
from benchmarks.builders.tools import RATE, ffmpeg, filtered, read, rms, unpack, write_truth

MIX_SECONDS = 600
LEVEL_DB = -22
SPOTS = 6
BROADCAST_KINDS = ["plain", "short", "talk-over", "talk-over", "repeat", "spot", "cut-down", "cut-off", "jingle"]
DJ_KINDS = ["plain", "pitched", "key-locked glide", "pitched glide", "loop", "short", "repeat"]
TALK_OVER_DB = (-12, -3)  # the music under the voice


def prompts(language):
    return sorted(unpack(f"asterisk-core-sounds-{language}-wav").rglob("*.wav"))


def speech(rng, voices, seconds):
    parts = []
    while sum(map(len, parts)) < seconds * RATE:
        path = voices[rng.integers(len(voices))]
        if not {"silence", "beep", "tone"} & {path.parent.name, path.stem[:4], path.stem[-4:]}:
            samples = sf.read(path, dtype="float32")[0]
            parts.append(np.interp(np.arange(0, len(samples), 8000 / RATE), np.arange(len(samples)), samples))
    return levelled(fitted(np.concatenate(parts).astype(np.float32), round(seconds * RATE)))


def excerpt(rng, track, seconds):
    """Where it starts, and a stretch that can be heard at both ends; or None."""
    for _ in range(3):
        if (room := sf.info(track).duration - seconds - 1) > 0:
            signal = read(track, start := round(rng.uniform(0, room), 3), seconds)
            if len(signal) > (seconds - 0.1) * RATE and is_audible(signal):
                return start, levelled(signal)
    return None


def is_audible(signal):
    return min(rms(signal[: RATE // 2]), rms(signal[-RATE // 2 :])) > max(0.003, 0.1 * rms(signal))


def any_excerpt(rng, tracks, seconds):
    while not (found := excerpt(rng, track := tracks[rng.integers(len(tracks))], seconds)):
        pass
    return track, *found


def glided(signal, speed, *, key_locked):
    """The speed moves evenly from 1 to `speed`."""
    if key_locked:
        steps = np.linspace(1, speed, int(2 * len(signal) / RATE))
        commands = "".join(f"{step / 2} rubberband tempo {tempo:.6f};" for step, tempo in enumerate(steps))
        return filtered(signal, f"asendcmd=c='{commands}',rubberband")
    places = np.cumsum(np.linspace(1, speed, int(2 * len(signal) / (1 + speed))))
    return np.interp(places, np.arange(len(signal)), signal).astype(np.float32)


def make_spots(out, beds):
    """A voice over music. A cut-down is a spot's first half, its second half, or its opening and its close."""
    rng, voices = np.random.default_rng(1), prompts("fr")
    out.mkdir(parents=True, exist_ok=True)
    for number, bed in enumerate(beds[:SPOTS]):
        music = any_excerpt(rng, [bed], 40)[2]
        spot = fitted(music, 30 * RATE) * 0.6 + speech(rng, voices, 30)
        cuts = [spot[: 15 * RATE], spot[15 * RATE :], np.concatenate([spot[: 9 * RATE], spot[24 * RATE :]])]
        for name, signal in ("spot", spot), ("cut-down", cuts[number % 3]), ("jingle", music[-6 * RATE :]):
            sf.write(out / f"{name}-{number}.flac", levelled(signal, LEVEL_DB), RATE)


class Mix:
    def __init__(self, rng, catalog, outsiders, spots, *, is_dj):
        self.rng, self.catalog, self.outsiders, self.spots, self.is_dj = rng, catalog, outsiders, spots, is_dj
        self.signal, self.end, self.plays = np.zeros((MIX_SECONDS + 300) * RATE, np.float32), 0, []
        self.voices, self.fade = prompts("en"), 0
        kinds = DJ_KINDS if is_dj else BROADCAST_KINDS
        while self.end < MIX_SECONDS * RATE:
            self.add(kinds[rng.integers(len(kinds))])
            if rng.random() < (0.1 if is_dj else 0.5):
                self.add_filler()

    def add(self, kind):
        rng = self.rng
        if kind in ("spot", "cut-down", "cut-off", "jingle"):
            return self.add_spot(kind)
        seconds = rng.uniform(5, 10) if kind == "short" else rng.uniform(20, 55)
        recent = {play["track"] for play in self.plays[-2:]}
        track, start, signal = any_excerpt(rng, [one for one in self.catalog if one.name not in recent], seconds)
        speed = 1 + rng.choice([-1, 1]) * rng.uniform(0.02, 0.08)
        if kind == "pitched":
            signal = filtered(signal, f"asetrate={round(RATE * speed)},aresample={RATE}")
        elif "glide" in kind:
            signal = glided(signal, speed, key_locked=kind == "key-locked glide")
        elif kind == "loop":
            at, length = round(rng.uniform(9, seconds - 5) * RATE), round(rng.choice([1, 2, 4, 8]) * 0.95 * RATE)
            signal = np.concatenate([signal[:at], np.tile(signal[at - length : at], rng.integers(1, 5)), signal[at:]])
        elif kind == "talk-over":
            voice = speech(rng, self.voices, rng.uniform(5, 12))
            at = rng.choice([0, len(signal) - len(voice), rng.integers(len(signal) - len(voice))])
            under = signal[at : at + len(voice)]
            under[:] = levelled(under, rng.uniform(*TALK_OVER_DB)) + voice
        self.place(signal, kind, track, start, may_fade=kind not in ("short", "talk-over"))
        if kind == "repeat":
            self.add_filler()
            again = signal[: round(rng.uniform(5, seconds) * RATE)]
            if is_audible(again):
                self.place(again, kind, track, start)
        return None

    def add_spot(self, kind):
        """A cut-off airing is longer than any cut-down that it might be taken for."""
        track = self.spots / f"{'spot' if kind == 'cut-off' else kind}-{self.rng.integers(SPOTS)}.flac"
        signal = levelled(read(track, 0, self.rng.uniform(18, 27) if kind == "cut-off" else None))
        for _ in range(1 + (kind != "cut-off" and self.rng.random() < 0.25)):
            self.place(signal, kind, track, 0.0)

    def add_filler(self):
        seconds = self.rng.uniform(4, 16)
        is_music = self.is_dj or self.rng.random() < 0.3
        rng = self.rng
        self.place(any_excerpt(rng, self.outsiders, seconds)[2] if is_music else speech(rng, self.voices, seconds))

    def place(self, signal, kind=None, track=None, track_start=None, *, may_fade=False):
        """Fade in for as long as the last one faded out."""
        signal, before = signal * np.float32(10 ** (self.rng.uniform(-3, 3) / 20)), min(self.fade, len(signal) // 2)
        fades = may_fade and self.rng.random() < (0.7 if self.is_dj else 0.25)
        after = round(self.rng.uniform(2, 8 if self.is_dj else 4) * RATE) if fades else 0
        signal[:before] *= np.sin(np.linspace(0, np.pi / 2, before))
        signal[len(signal) - after :] *= np.cos(np.linspace(0, np.pi / 2, after))
        start = self.end - before
        self.end, self.fade = start + len(signal), after
        self.signal[start : self.end] += signal
        if track:
            times = {"start": round(start / RATE, 2), "end": round(self.end / RATE, 2), "track_start": track_start}
            self.plays.append({"track": track.name, "kind": kind, **times, "cut_in": not before, "cut_out": not after})


def build(out: Path, catalog: list[Path], outsiders: list[Path], seed: int, mixes: int) -> None:
    """The first SPOTS outsiders lie under the advertisements, and the others play between the tracks."""
    make_spots(out / "spots", outsiders)
    (out / "mixes").mkdir(exist_ok=True)
    rows = []
    for number in range(mixes):
        rng, is_dj = np.random.default_rng([seed, number]), bool(number % 2)
        mix, name = Mix(rng, catalog, outsiders[SPOTS:], out / "spots", is_dj=is_dj), f"mix{number:02}.mp3"
        signal = mix.signal[: mix.end] + rng.standard_normal(mix.end, np.float32) * np.float32(0.01)
        ffmpeg(levelled(signal, LEVEL_DB), "-b:a", "48k", "-compression_level", "7", str(out / "mixes" / name))
        rows += [{"query": name, **play} for play in mix.plays]
    write_truth(rows, out / "plays.csv")
