"""True tracks found against cost, for each way to nominate; writes docs/images/nominating.png.

    python -m benchmarks.nominating --whole-songs FOLDER [--records INDEX SONGS TRUTH]...

The true tracks lie in a shard with 100 hours of distractors, and budgets are those of a million tracks. A track is
found if it is the first nominee of the peaks or of the frames, or a clear one: a larger catalog leaves few others on
the shortlist. The songs are the hard generated ones, and any records that you supply, with an index of one shard.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

import cratedig
from benchmarks import corpora, costs, distractors, scale
from benchmarks.measure import table
from benchmarks.records import pairs_in
from cratedig.match.reuse.effort import FAST, NORMAL
from cratedig.search.stages.nominate import nominate
from cratedig.search.stages.prepare import prepare

PICTURE = Path(__file__).parents[1] / "docs/images/nominating.png"
TIMED_SONGS = 3
ROOMY_JOIN = replace(NORMAL.join, at_scale=None)
DESIGNS = {
    "fast": FAST,
    "peaks": replace(NORMAL, frames=None),
    "more peaks": replace(NORMAL, join=ROOMY_JOIN, frames=None),
    "1 cell": replace(NORMAL, frames=replace(NORMAL.frames, cells=1)),
    "normal: 3 cells": NORMAL,
    "12 cells": replace(NORMAL, frames=replace(NORMAL.frames, cells=104)),
    "scan": replace(NORMAL, frames=replace(NORMAL.frames, cells=0)),
}


def count_found(plan, target, queries, pairs):
    names = {number: Path(rows[0]["uri"]).name for number, rows in target.recordings.tracks_of.items()}
    leaders = set()
    for query in queries:
        rows = sorted(nominate(plan, prepare(plan, query), target), key=lambda row: row["strength"])
        firsts = {row["nominator"]: row for row in rows if row["strength"] < 1}.values()
        kept = (*firsts, *(row for row in rows if row["strength"] >= 1))
        leaders |= {(Path(query["query"]).name, names[row["recording"]]) for row in kept}
    return sum(any((query, track) in leaders for track in tracks) for query, tracks in pairs)


def found_by_design(plan, sets):
    """`sets` are (index, folder of songs, truth). Gives how many pairs there are, and how many each design finds."""
    total, found = 0, dict.fromkeys(DESIGNS, 0)
    for index, songs, truth in sets:
        pairs = [(query, tracks) for query, tracks, kind in pairs_in(truth) if kind not in ("replayed", "unsure")]
        target, queries = costs.loaded(index, plan), costs.read_all(plan, [f"{songs}/{name}" for name in dict(pairs)])
        total += len(pairs)
        for name, effort in DESIGNS.items():
            found[name] += count_found(replace(plan, effort=effort), target, queries, pairs)
    return total, found


def cost_by_design(plan, index, folder):
    """Core-seconds for an hour of queries."""
    target, queries = costs.loaded(index, plan), costs.read_all(plan, costs.spread_songs(folder, TIMED_SONGS))
    hours = sum(query["seconds"] for query in queries) / 3600
    plans = {name: replace(plan, effort=effort) for name, effort in DESIGNS.items()}
    return {
        name: costs.least_seconds(lambda one=one: count_found(one, target, queries, []))[0] / hours
        for name, one in plans.items()
    }


def plot(spent, results):
    figure = Figure(figsize=(5 * len(results), 3.6), layout="constrained")
    for axes, (title, found) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for name, count in found.items():
            axes.plot(spent[name], count, "o", color="C1" if DESIGNS[name] in (FAST, NORMAL) else "C0")
            axes.annotate(name, (spent[name], count), xytext=(0, 6), textcoords="offset points", ha="center")
        axes.set(title=title, xscale="log", xlabel="core-seconds for an hour against 100 hours", ylabel="found")
        axes.margins(0.15)
    figure.savefig(PICTURE, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--whole-songs", type=Path, default=scale.CORPUS / "outsiders", help="the queries for the costs"
    )
    parser.add_argument("--records", nargs=3, action="append", default=[], metavar=("INDEX", "SONGS", "TRUTH"))
    arguments, grown, hard = parser.parse_args(), scale.grown(100), corpora.hard("hard-holdout")
    plan = costs.plans_for(grown)["normal"]
    sets = {"generated samples": [(grown, hard / "songs", hard / "songs.csv")]}
    for index, songs, truth in arguments.records:
        around = distractors.around(scale.GROWN, grown, cratedig.open_index(index).uri, list(scale.SOURCES))
        sets.setdefault("real samples", []).append((around, songs, truth))
    counted = {name: found_by_design(plan, some) for name, some in sets.items()}
    results = {f"Of {total} {name}": found for name, (total, found) in counted.items()}
    spent = cost_by_design(plan, grown, arguments.whole_songs)
    table(
        [
            {"Design": name, "Core-s": spent[name]} | {of: found[name] for of, found in results.items()}
            for name in DESIGNS
        ]
    )
    plot(spent, results)


if __name__ == "__main__":
    main()
