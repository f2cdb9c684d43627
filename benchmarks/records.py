"""Accuracy on released records, which you supply:

    python -m benchmarks.records CATALOG [--songs FOLDER TRUTH]... [--unrelated FOLDER] [--effort NAME]...
        [--check-audio] [--set KEY=VALUE]... [--candidates N] [--network] [--distractors]

A truth table has `query` and `track` as file names, and may have a `kind`: `sample`, `replayed` or `unsure`. Several
excerpts of one record are joined by `|`. Pairs that it does not list are unrelated.
"""

import argparse
import shutil
from collections import defaultdict
from pathlib import Path
from statistics import mean

import cratedig
from benchmarks import corpora
from benchmarks.accuracy import read
from benchmarks.measure import Session, fresh, table


def pairs_in(truth):
    """(query, its track's names, kind)"""
    return [(row["query"], row["track"].split("|"), row.get("kind", "sample")) for row in read(truth) if row["track"]]


def matched_in(results):
    rows = (row for row in read(results) if row["match"] == "true" and row["relation"] in ("", "samples"))
    return {(Path(row["query"]).name, Path(row["track"]).name) for row in rows}


def found_in(results, pairs, kind="sample"):
    matched = matched_in(results)
    return [pair for pair in pairs if pair[2] == kind and any((pair[0], track) in matched for track in pair[1])]


def figures(results, pairs, ranked):
    """A song's other listed tracks do not count against a pair's rank."""
    listed, scores = {(query, track) for query, tracks, _ in pairs for track in tracks}, defaultdict(dict)
    for row in sorted((row for row in read(results) if row["track"]), key=lambda row: float(row["score"])):
        scores[Path(row["query"]).name][Path(row["track"]).name] = float(row["score"])

    def reciprocal_rank(query, tracks):
        best = max((scores[query][track] for track in tracks if track in scores[query]), default=None)
        rivals = (score for track, score in scores[query].items() if (query, track) not in listed)
        return 0 if best is None else 1 / (1 + sum(score >= best for score in rivals))

    ranks = [reciprocal_rank(query, tracks) for query, tracks, kind in pairs if kind == "sample"]
    return {
        **({"MAP": mean(ranks)} if ranked and ranks else {}),
        "Found": f"{len(found_in(results, pairs))} of {len(ranks)}",
        "False matches": len(matched_in(results) - listed),
        "Replays matched": len(found_in(results, pairs, "replayed")),
    }


def in_network(session, index, songs, pairs, effort, results, settings):
    """The songs join the catalog as later releases."""
    root, found = shutil.copytree(index, fresh("records-network")), corpora.work() / "records-network.csv"
    years = [f'"{path}",{year}\n' for folder, year in songs for path in folder.iterdir()]
    (root / "years.csv").write_text("".join(["path,year\n", *years]), encoding="utf-8")
    session.run("index", *(folder for folder, _ in songs), "--index", root, "--metadata", root / "years.csv")
    session.run("network", "--index", root, "--effort", effort, "--output", found, *settings)
    by_samples, by_network = found_in(results, pairs), found_in(found, pairs)
    return {"Of those, in network": sum(pair in by_network for pair in by_samples)}


def among_distractors(index):
    from benchmarks import distractors, scale

    return distractors.around(scale.GROWN, scale.grown(100), str(index), list(scale.SOURCES)).uri


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--songs", nargs=2, type=Path, action="append", default=[], metavar=("FOLDER", "TRUTH"))
    parser.add_argument("--unrelated", type=Path, help="songs that sample nothing in the catalog")
    parser.add_argument("--effort", action="append", help="default: all three")
    parser.add_argument("--check-audio", action="store_true", help="passed on to samples")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="passed on to samples and network"
    )
    parser.add_argument("--candidates", type=int, default=0, help="passed on to samples, which costs more; adds MAP")
    parser.add_argument("--network", action="store_true", help="also index the songs, and run network")
    parser.add_argument("--distractors", action="store_true", help="add 627 hours of generated tracks to the catalog")
    arguments, index, rows = parser.parse_args(), corpora.work() / "records-index", []
    sets = [(folder, pairs_in(truth)) for folder, truth in arguments.songs]
    settings = [part for setting in arguments.set for part in ("--set", setting)]
    flags = ["--candidates", arguments.candidates, *settings, *(["--check-audio"] if arguments.check_audio else [])]
    with Session() as session:
        session.run("index", arguments.catalog, "--index", fresh(index.name))
        facts = cratedig.open_index(index).info()
        table([{"Tracks": facts["tracks"], "Hours": facts["hours"], "MB": facts["bytes"] / 1e6}])
        searched = among_distractors(index) if arguments.distractors else index
        for folder, pairs in [*sets, *([(arguments.unrelated, [])] if arguments.unrelated else [])]:
            for effort in arguments.effort or ["fast", "normal", "deep"]:
                results = corpora.work() / f"records-{folder.name}-{effort}.csv"
                search = "--index", searched, "--effort", effort, "--output", results, *flags
                spent = session.run("samples", folder, *search)
                found = figures(results, pairs, ranked=arguments.candidates > 0)
                rows.append({"Songs": folder.name, "Effort": effort, **found, "CPU s": spent.cpu})
                if arguments.network and pairs:
                    dated = [(arguments.catalog.resolve(), 2000), (folder.resolve(), 2020)]
                    rows[-1] |= in_network(session, index, dated, pairs, effort, results, settings)
    table(rows)


if __name__ == "__main__":
    main()
