"""How well `breaks` finds percussion-only passages, and their tempo and swing. The forest saw none of this audio."""

import csv

import numpy as np

from benchmarks import corpora
from cratedig.audio.decode import read_samples
from cratedig.features.drums.breaks import find_breaks
from cratedig.features.drums.timbre import RATE
from cratedig.settings.studio import BreakSettings
from training.breaks import load, read

SEED = 11
FRAME_SECONDS = 0.1
HELD_OUT_LOOPS = ("loop_amen_full", "loop_amen", "loop_breakbeat", "loop_safari", "loop_garzul", "loop_perc1")
# Steps of kick, snare and hi-hat in a bar, and the steps in a beat. Every second step is swung.
PATTERNS = {
    "Sixteenth hi-hats": ((0, 7, 10), (4, 12), range(16), 4),
    "Eighth hi-hats, swung kicks and snares": ((0, 3, 10, 13), (4, 7, 9, 12), range(0, 16, 2), 4),
    "Swung eighths": ((0, 4, 5), (2, 6), range(8), 2),
    "Ride pattern": ((0, 4), (2, 6), (0, 2, 3, 4, 6, 7), 2),
}


def rendered_songs():
    """The samples and the true breaks of each song."""
    folder = corpora.versions()
    with open(folder / "breaks.csv") as file:
        rows = list(csv.DictReader(file))
    for path in sorted((folder / "breaks").iterdir()):
        truth = [(float(row["start"]), float(row["end"])) for row in rows if row["track"] == path.name]
        yield read_samples(path, rate=RATE), truth


def spliced_tracks(rng):
    """40 s of a real track with 6 to 10 s of a real drum loop, equally loud, cut into the middle."""
    paths = sorted(corpora.package("singularity-music").rglob("*.ogg"))
    hosts = [read(path, 30, 40) for path in paths]
    for path in sorted(corpora.package("fretsonfire-songs-sectoid").rglob("song.ogg")):
        band, guitar = read(path, 30, 40), read(path.with_name("guitar.ogg"), 30, 40)
        hosts.append(band + guitar[: len(band)])
    hosts = [host for host in hosts if len(host) >= 39 * RATE]
    loops = [load("sonic-pi-samples", f"{name}.flac")[0] for name in HELD_OUT_LOOPS]
    for number, host in enumerate(hosts):
        loop = np.resize(loops[number % len(loops)], round(rng.uniform(6, 10) * RATE))
        at = round(rng.uniform(10, 30) * RATE)
        samples = np.concatenate([host[:at], loop * host.std() / loop.std(), host[at:]])
        yield HELD_OUT_LOOPS[number % len(loops)], samples, [(at / RATE, (at + len(loop)) / RATE)]


def swung_patterns(rng, count):
    """Four bars on a recorded acoustic kit, each hit up to 20% softer and 2 ms (one deviation) off the grid."""
    kit = [load("sonic-pi-samples", f"drum_{name}.flac")[0] for name in ("bass_hard", "snare_hard", "cymbal_closed")]
    for name, (*voices, per_beat) in PATTERNS.items():
        for swing in np.linspace(1, 2, count):
            bpm = rng.uniform(80, 135)
            pair, mix = 2 * 60 / bpm / per_beat, np.zeros(round((16 * 60 / bpm + 3) * RATE), np.float32)
            for sound, steps, gain in zip(kit, voices, (1, 0.7, 0.3), strict=True):
                for step in (bar * 4 * per_beat + step for bar in range(4) for step in steps):
                    at = round(
                        (0.1 + pair * (step // 2 + step % 2 * swing / (1 + swing)) + rng.normal(0, 0.002)) * RATE
                    )
                    mix[at : at + len(sound)] += gain * rng.uniform(0.8, 1) * sound / np.abs(sound).max()
            yield name, mix[: -round(2.8 * RATE)], bpm, swing


def frame_counts(found, truth, seconds):
    """Frames that are found and true, found, and true."""
    times = np.arange(FRAME_SECONDS / 2, seconds, FRAME_SECONDS)
    ours, theirs = (
        sum(((times >= start) & (times < end) for start, end in spans), np.zeros(len(times), bool))
        for spans in ([(each.start, each.end) for each in found], truth)
    )
    return np.array([(ours & theirs).sum(), ours.sum(), theirs.sum()])


def row(name, counts):
    right, found, true = np.sum(counts, axis=0)
    figures = right / max(found, 1), right / true, 2 * right / (found + true)
    return f"| {name} | {len(counts)} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |"


def main():
    rng = np.random.default_rng(SEED)

    def counts(samples, truth):
        return frame_counts(find_breaks([samples], BreakSettings()), truth, len(samples) / RATE)

    print("| Breaks | Files | Precision | Recall | Frame-wise F |\n" + "| --- " * 5 + "|")
    print(row("Rendered songs, `breaks.csv`", [counts(*song) for song in rendered_songs()]))
    spliced = [(name, counts(samples, truth)) for name, samples, truth in spliced_tracks(rng)]
    print(row("Real loops spliced into real tracks", [each for _, each in spliced]))
    for loop in HELD_OUT_LOOPS:
        print(row(f"of which `{loop}`", [each for name, each in spliced if name == loop]))

    right = {name: [] for name in PATTERNS}
    for name, samples, bpm, swing in swung_patterns(rng, 21):
        found = max(find_breaks([samples], BreakSettings()), key=lambda each: each.end - each.start, default=None)
        measured = (found.swing or np.inf, found.bpm or np.inf) if found else (np.inf, np.inf)
        right[name].append((abs(measured[0] - swing) <= 0.1, abs(measured[1] / bpm - 1) <= 0.02))
    right["All"] = [each for results in right.values() for each in results]
    print("\n| Pattern | Count | Swing within 0.1 | Tempo within 2% |\n" + "| --- " * 4 + "|")
    for name, results in right.items():
        print(f"| {name} | {len(results)} | " + " | ".join(f"{share:.0%}" for share in np.mean(results, axis=0)) + " |")


if __name__ == "__main__":
    main()
