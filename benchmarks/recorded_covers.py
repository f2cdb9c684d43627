"""Accuracy of `covers` on recordings that you supply: python -m benchmarks.recorded_covers FOLDER CLIQUES.csv

The table has `path`, as a file name, and `clique`. Each song is searched against the others. Choose parameters on the
even works, in order of name, and judge them on the odd ones.
"""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import mean

from benchmarks import corpora
from benchmarks.accuracy import read
from benchmarks.measure import Session, table
from cratedig.settings import Settings


def figures(queries, rows_of, work_of):
    """A cover that the shortlist loses adds nothing to the average precision."""
    precisions, true_pairs, kept, right, wrong = [], 0, 0, 0, 0
    for query in queries:
        rows = sorted(rows_of[query], key=lambda row: -float(row["score"]))
        true = [work_of[Path(row["track"]).name] == work_of[query] for row in rows]
        covers, ranks = list(work_of.values()).count(work_of[query]) - 1, [n for n, is_ in enumerate(true, 1) if is_]
        precisions += [sum(found / rank for found, rank in enumerate(ranks, 1)) / covers] if covers else []
        matched = [is_ for is_, row in zip(true, rows, strict=True) if row["match"] == "true"]
        true_pairs, kept = true_pairs + covers, kept + any(true)
        right, wrong = right + sum(matched), wrong + matched.count(False)
    return {"MAP": mean(precisions), "Matched": f"{right} of {true_pairs}", "Wrong": wrong, "Shortlist keeps": kept}


if __name__ == "__main__":
    folder, work_of = sys.argv[1], {row["path"]: row["clique"] for row in read(sys.argv[2])}
    index, results, rows_of = corpora.work() / "covers-index", corpora.work() / "covers.csv", defaultdict(list)
    with Session() as session:
        session.run("index", folder, "--index", index, "--with", "covers")
        session.run(
            "covers", folder, "--index", index, "--candidates", Settings().covers.shortlist, "--output", results
        )
    for row in (row for row in read(results) if row["track"]):
        rows_of[Path(row["query"]).name].append(row)
    works = sorted(set(work_of.values()))
    parts = {"all": works, "even": works[::2], "odd": works[1::2]}
    songs = {name: [song for song, work in work_of.items() if work in some] for name, some in parts.items()}
    table([{"Works": name, "Songs": len(some)} | figures(some, rows_of, work_of) for name, some in songs.items()])
