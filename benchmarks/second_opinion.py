"""The NMF second opinion on Bradley's protocol, and whether it would improve the ranking by peaks.

The protocol: batches of ten true pairs; every query of a batch is compared with every track of it, 10 s against 10 s.
"""

import csv
import itertools
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple, get_args, get_type_hints

import numpy as np
import soxr

import cratedig
from benchmarks import corpora
from benchmarks.builders import tools
from cratedig.match import second_opinion as nmf
from cratedig.report.explain.evidence import LEAD_SECONDS
from cratedig.settings.studio import ExplainSettings

BATCH, BATCHES = 10, 4
CANDIDATES, RERANKED_SONGS = 5, 50
VARIANTS = get_args(get_type_hints(ExplainSettings)["nmf"])
# The threshold and the parameters were chosen on the songs before this one.
FIRST_TEST_SONG = 100


class Candidate(NamedTuple):
    true: bool
    score: float
    match: bool
    opinion: nmf.Opinion


def excerpt(path, start):
    return soxr.resample(tools.read(path, max(start, 0), nmf.EXCERPT_SECONDS), tools.RATE, nmf.RATE)


def true_pairs(folder, first):
    with open(folder / "songs.csv") as file:
        return [row for row in csv.DictReader(file) if row["track"]][first:]


def batches(folder, rows, count):
    """Lists of (query, track) excerpts that start up to 3 s before the sample. No batch holds a track twice."""
    rng, groups = np.random.default_rng(0), []
    for row in rows:
        open_groups = (g for g in groups if len(g) < BATCH and all(other["track"] != row["track"] for other in g))
        if group := next(open_groups, None):
            group.append(row)
        else:
            groups.append([row])
    return [
        [
            (
                excerpt(folder / "songs" / row["query"], float(row["query_start"]) - rng.uniform(0, 3)),
                excerpt(folder / "catalog" / row["track"], float(row["track_start"]) - rng.uniform(0, 3)),
            )
            for row in group
        ]
        for group in groups[:count]
    ]


def similarities(batch, settings):
    """(queries, tracks); the true pairs are on the diagonal."""
    queries = [nmf.query_parts(query, settings) for query, _ in batch]
    tracks = [nmf.track_parts(track, settings) for _, track in batch]
    return np.array([[nmf.compare(query, track, settings).similarity for track in tracks] for query in queries])


def protocol(folder, rows):
    print("| Variant | Pairs | Precision | Recall | F |\n" + "| --- " * 5 + "|")
    groups = batches(folder, rows, BATCHES)
    for variant in VARIANTS:
        said = [similarities(batch, ExplainSettings(nmf=variant)) >= nmf.THRESHOLDS[variant] for batch in groups]
        right, found, true, pairs = (sum(map(measure, said)) for measure in (np.trace, np.sum, len, np.size))
        figures = right / max(found, 1), right / true, 2 * right / (found + true)
        print(f"| `{variant}` | {pairs} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |", flush=True)


def candidates(folder, rows):
    """For each song, the best tracks of a deep search."""
    uri = str(corpora.work() / "second-opinion-index")
    subprocess.run([sys.executable, "-m", "cratedig", "index", folder / "catalog", "--index", uri], check=True)
    index = cratedig.open_index(uri)
    for row in rows:
        best = {}
        for found in index.samples(str(folder / "songs" / row["query"]), effort="deep", candidates=CANDIDATES):
            if found.track and found.rank <= CANDIDATES and found.score > getattr(best.get(found.track), "score", 0):
                best[found.track] = found
        listed = []
        for found in best.values():
            query = excerpt(found.query, found.query_start - LEAD_SECONDS)
            opinion = nmf.second_opinion(
                query, excerpt(found.track, found.track_start - LEAD_SECONDS), ExplainSettings()
            )
            listed.append(Candidate(Path(found.track).name == row["track"], found.score, found.match, opinion))
        yield listed


def reranking(songs):
    orders = {
        "Peak score": lambda each: each.score,
        "Second opinion": lambda each: each.opinion.similarity,
        "Peak score × second opinion": lambda each: each.score * each.opinion.similarity,
    }
    print(f"\n| Order of the best {CANDIDATES} tracks | Songs | MAP |\n| --- | --- | --- |")
    for name, key in orders.items():
        ranked = (enumerate(sorted(listed, key=key, reverse=True), 1) for listed in songs)
        precision = sum(each.true / rank for song in ranked for rank, each in song) / len(songs)
        print(f"| {name} | {len(songs)} | {precision:.3f} |")
    print("\n| Candidates | Count | Second opinion says similar |\n| --- | --- | --- |")
    for true, match in itertools.product((True, False), repeat=2):
        said = [each.opinion.match for listed in songs for each in listed if (each.true, each.match) == (true, match)]
        kind = f"{'True' if true else 'False'}, {'matched' if match else 'under the threshold'}"
        print(f"| {kind} | {len(said)} | {sum(said)} |")


if __name__ == "__main__":
    corpus = corpora.music()
    pairs = true_pairs(corpus, FIRST_TEST_SONG)
    protocol(corpus, pairs)
    reranking(list(candidates(corpus, pairs[:RERANKED_SONGS])))
