"""How well `loops` finds the plays in generated arrangements of four real loops."""

import argparse
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import linear_sum_assignment

from benchmarks import corpora
from cratedig.audio.decode import read_samples
from cratedig.demo.synthesis import repitch
from cratedig.match.loops.known import FRAME_SECONDS, RATE, find_loops, spread
from cratedig.match.loops.learning import learn_loops
from cratedig.settings.studio import LoopSettings

TOLERANCE_SECONDS = 0.1
BARS = 12


@dataclass(frozen=True)
class Case:
    track: np.ndarray
    loops: list[np.ndarray]
    strangers: list[np.ndarray]  # loops of the same length that never play
    starts: list[np.ndarray]
    gains: np.ndarray


def real_loops():
    paths = sorted(corpora.package("sonic-pi-samples").rglob("loop_*.flac"))
    paths += sorted(corpora.package("lmms-common").rglob("bassloops/*.ogg"))
    return [read_samples(path, rate=RATE) for path in paths if path.stem != "loop_amen"]  # part of loop_amen_full


def arrange(seed, library):
    """Four loops, repitched to one length as a sampler would, that come and go at random over BARS bars."""
    rng = np.random.default_rng(seed)
    chosen = [library[number] for number in rng.choice(len(library), 6, replace=False)]
    length = len(next((loop for loop in chosen if len(loop) > 1.5 * RATE), chosen[0]))
    loops = []
    for loop in chosen:
        doublings = round(np.log2(length / len(loop)))
        loop = np.tile(loop, 2**doublings) if doublings > 0 else loop[: len(loop) >> -doublings]
        loop = np.resize(repitch(loop, 12 * np.log2(len(loop) / length)), length)
        loops.append(0.1 * loop / loop.std())
    lead, gains = round(rng.uniform(0, 1) * RATE), 10 ** (rng.uniform(-6, 0, 4) / 20)
    track, starts = np.zeros(lead + BARS * length, np.float32), []
    for loop, gain in zip(loops, gains, strict=False):
        at = lead + length * np.sort(rng.choice(BARS, rng.integers(4, 10), replace=False))
        for first in at:
            track[first : first + length] += gain * loop
        starts.append(at / RATE)
    return Case(track, loops[:4], loops[4:], starts, gains)


def hits(found, true):
    return sum(any(abs(start - other) <= TOLERANCE_SECONDS for other in found) for start in true)


def pearson(curve, true):
    """Against 1 at each true start. As a start falls between frames, both are summed over three frames."""
    ideal = np.zeros(len(curve))
    ideal[np.round(true / FRAME_SECONDS).astype(int)] = 1
    return np.corrcoef(spread(curve), maximum_filter1d(ideal, 3))[0, 1] if curve.any() else 0.0


def tally(totals, arrangement, case, *, learned=False):
    found = [[play for play in arrangement.plays if play.loop == n] for n in range(len(arrangement.curves))]
    agreed = np.array([[hits([play.start for play in plays], true) for true in case.starts] for plays in found])
    pairs = zip(*linear_sum_assignment(-agreed), strict=True) if learned else enumerate(range(len(found)))
    for ours, theirs in pairs:
        totals["hits"].append(agreed[ours, theirs])
        totals["found"].append(len(found[ours]))
        totals["true"].append(len(case.starts[theirs]))
        totals["pearson"].append(pearson(arrangement.curves[ours], case.starts[theirs]))
        if not learned:
            totals["gain"] += [abs(20 * np.log10(play.gain / case.gains[theirs])) for play in found[ours]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrangements", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    library, rows, false_plays = real_loops(), defaultdict(lambda: defaultdict(list)), 0
    for seed in range(arguments.seed, arguments.seed + arguments.arrangements):
        case = arrange(seed, library)
        for method in ("combined", "peaks", "nmfd"):
            tally(
                rows[f"All four given, `{method}`"],
                find_loops(case.track, case.loops, LoopSettings(method=method)),
                case,
            )
        tally(rows["One of four given, `combined`"], find_loops(case.track, case.loops[:1], LoopSettings()), case)
        false_plays += len(find_loops(case.track, case.strangers, LoopSettings()).plays)
        known = learn_loops(case.track, 4, loop_seconds=len(case.loops[0]) / RATE)
        tally(rows["Learned, length given"], known, case, learned=True)
        tally(rows["Learned"], learn_loops(case.track, 4), case, learned=True)
    print("| Loops | Precision | Recall | F | Pearson | Median gain error, dB |\n" + "| --- " * 6 + "|")
    for name, totals in sorted(rows.items()):
        right, found, true = (sum(totals[key]) for key in ("hits", "found", "true"))
        gain = f"{np.median(totals['gain']):.1f}" if totals["gain"] else ""
        figures = (right / max(found, 1), right / true, 2 * right / (found + true), np.mean(totals["pearson"]))
        print(f"| {name} | " + " | ".join(f"{figure:.2f}" for figure in figures) + f" | {gain} |")
    print(f"\nPlays reported for {2 * arguments.arrangements} loops that never play: {false_plays}")


if __name__ == "__main__":
    main()
