"""Duplicates among the real catalog and a changed copy of each track: python -m benchmarks.duplicates [forms] [job]"""

import sys
import time
from collections import defaultdict

import numpy as np

from benchmarks import corpora
from benchmarks.copies import make_copies
from cratedig import open_index
from cratedig.features.gridhash import elements, signature
from cratedig.index.fingerprinting import analyse
from cratedig.index.progress import Progress
from cratedig.match.copies.bands import band_keys, jaccard
from cratedig.settings import GridHashSettings, Settings
from cratedig.spark.indexing.job import index
from cratedig.spark.session import start_session
from cratedig.spark.versions.duplicates import find_duplicates

# The thesis prefers an interval of 75 points and a tolerance of 35 for MP3. A point is taken as 46 ms by 10.8 Hz.
PUBLISHED = {"interval_seconds": 3.48, "interval_hz": 807, "tolerance_seconds": 1.63, "tolerance_hz": 377}
FORMS = {
    "As published": GridHashSettings(origin="track", weighted=False, **PUBLISHED),
    "As published, weighted": GridHashSettings(origin="track", **PUBLISHED),
    "From each peak, plain": GridHashSettings(weighted=False),
    "From each peak, weighted (default)": GridHashSettings(),
}


def copies():
    return make_copies(sorted((corpora.music() / "catalog").iterdir()), corpora.root() / "copies")


def peaks_of(path):
    return analyse(path, Settings().fingerprint, Settings().limits)[0]


def forms():
    made, settings = copies(), Settings().duplicates
    peaks = [peaks_of(path) for path in [*made, *(copy for copy, _ in made.values())]]
    number = np.arange(len(peaks))
    partner = np.roll(number, len(made))
    is_copy = partner[:, None] == number
    is_other = np.triu(~is_copy, 1)
    seconds = np.array([one.seconds[-1] for one in peaks])
    lengths = np.minimum.outer(seconds, seconds) / np.maximum.outer(seconds, seconds)
    print("| Form | Copy is nearest | Copies: least, median | Others: median, most ", end="")
    print("| Correlation of others with length ratio | Pairs in a bucket | Mean error of the estimate |")
    print("| --- " * 7 + "|")
    for name, form in FORMS.items():
        signatures = np.stack([signature(one, form) for one in peaks])
        estimates = jaccard(signatures[:, None], signatures)
        true, other = estimates[number, partner], estimates[is_other]
        nearest = true > np.where(is_copy | np.eye(len(peaks), dtype=bool), 0, estimates).max(axis=1)
        keys = band_keys(signatures, bands=settings.bands, rows=settings.band_rows)
        met = (keys[:, None] == keys).any(axis=2)[np.triu_indices(len(peaks), 1)]
        sets = [set(elements(one, form).tolist()) for one in peaks]
        exact = [len(sets[one] & sets[two]) / len(sets[one] | sets[two]) for one, two in enumerate(partner)]
        print(
            f"| {name} | {nearest.mean():.2f} | {true.min():.2f}, {np.median(true):.2f} "
            f"| {np.median(other):.2f}, {other.max():.2f} | {np.corrcoef(other, lengths[is_other])[0, 1]:.2f} "
            f"| {met.mean():.1%} | {np.abs(true - exact).mean():.3f} |"
        )


def job():
    made, spark, uri = copies(), start_session("bench"), corpora.work() / "duplicates-index"
    index(spark, [corpora.music() / "catalog", corpora.root() / "copies"], uri, prune=True)
    started = time.perf_counter()
    found = find_duplicates(spark, open_index(uri), 0, Settings().duplicates, Progress())
    seconds = time.perf_counter() - started
    offsets = defaultdict(list)
    for row in found.results.where("match").collect():
        offsets[row.query, row.track].append(row.track_start - row.query_start)
    truth = {(str(track), str(copy)): later for track, (copy, later) in made.items()}
    truth |= {(copy, track): -later for (track, copy), later in truth.items()}
    errors = [max(abs(offset - truth[pair]) for offset in offsets[pair]) for pair in offsets.keys() & truth.keys()]
    share = found.compared_pairs / (found.tracks * (found.tracks - 1) / 2)
    print("| Tracks | Recall | Precision | Pairs compared | Largest error of an offset | Time |\n" + "| --- " * 6 + "|")
    print(
        f"| {found.tracks} | {len(errors) / len(made):.2f} | {len(errors) / len(offsets):.2f} "
        f"| {found.compared_pairs} ({share:.1%}) | {max(errors) * 1000:.0f} ms | {seconds:.0f} s |"
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["forms", "job"]:
        {"forms": forms, "job": job}[part]()
        print()
