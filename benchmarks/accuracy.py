"""Accuracy of identify, samples and network: python -m benchmarks.accuracy [CORPUS...]"""

import csv
import math
import sys
from pathlib import Path

import cratedig
from benchmarks import corpora
from benchmarks.builders.music import SONG_SECONDS
from benchmarks.measure import Session, fresh, table
from cratedig.evaluation.evaluate import evaluate
from cratedig.match.reuse.decide.significance import CHANCE_SCALE
from cratedig.match.reuse.effort import EFFORTS
from cratedig.search.handle import plan_search
from cratedig.search.request import Request

FIGURES = ["map", "recall", "precision", "false_alarms", "negatives"]
DETAILS = ["semitones_ok", "tempo_ok", "query_start_ok", "count_ok"]
REQUESTS = {"identify": Request.to_identify(), **{name: Request.for_samples(name) for name in EFFORTS}}


def read(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def pairs(path):
    return {
        (Path(row["query"]).name, Path(row["track"]).name) for row in read(path) if row.get("match", "true") == "true"
    }


def chance_row(truth, results, index, request):
    """How many queries' best wrong track passes the thresholds for looser false-alarm rates than the default."""
    rows = {row["query"]: row for row in read(truth)}
    best = dict.fromkeys(rows, 0.0)
    for row in read(results):
        query = Path(row["query"]).name
        if row["track"] and Path(row["track"]).name != rows[query]["track"] and not row["note"]:
            best[query] = max(best[query], float(row["score"]))
    plan = plan_search(index, request)
    margins = [score - plan.threshold(float(rows[query].get("seconds", SONG_SECONDS))) for query, score in best.items()]
    rates = (0.1, 0.01, plan.false_alarm_rate)
    eased = {rate: CHANCE_SCALE * math.log(math.log1p(-plan.false_alarm_rate) / math.log1p(-rate)) for rate in rates}
    return {
        f"Wrong track, rate {rate}": f"{sum(margin >= eased[rate] for margin in margins)} of {len(best)}"
        for rate in rates
    }


def measure(name, session):
    corpus, work = corpora.music(name), fresh(f"accuracy-{name}")
    session.run("index", corpus / "catalog", "--index", work / "index")
    index = cratedig.open_index(work / "index")
    summary, chance, breakdown = [], [], {}
    for label, request in REQUESTS.items():
        kind, command = ("clips", ["identify"]) if label == "identify" else ("songs", ["samples", "--effort", label])
        truth, results = corpus / f"{kind}.csv", work / f"{label}.csv"
        spent = session.run(*command, corpus / kind, "--index", index.uri, "--candidates", 10, "--output", results)
        figures = evaluate(str(truth), str(results))
        collisions = spent.work["collisions"] / spent.work["seconds"] / index.snapshot.hours
        summary.append(
            {name: label}
            | {key: figures[key] for key in FIGURES + DETAILS if figures.get(key) is not None}
            | {"collisions": collisions}
        )
        chance.append({name: label} | chance_row(truth, results, index, request))
        add_recalls(breakdown, figures, label)
    print(f"{name}: {index.info()['tracks']} tracks, {index.snapshot.hours:.1f} hours\n")
    table(summary)
    table(chance)
    table([{"Recall": group} | recalls for group, recalls in breakdown.items()])
    return corpus, work


def measure_hard(name, index, session):
    """The songs that treat their samples as records do, against the index that `measure` made of their catalog."""
    corpus, summary, breakdown = corpora.hard(name), [], {}
    for label in EFFORTS:
        results = index.with_name(f"hard-{label}.csv")
        session.run(
            "samples", corpus / "songs", "--effort", label, "--index", index, "--candidates", 10, "--output", results
        )
        figures = evaluate(str(corpus / "songs.csv"), str(results))
        summary.append({name: label} | {key: figures[key] for key in FIGURES + DETAILS})
        add_recalls(breakdown, figures, label)
    table(summary)
    table([{"Recall": group} | recalls for group, recalls in breakdown.items()])


def add_recalls(breakdown, figures, label):
    for key, groups in figures.items():
        if key.startswith("recall_by_"):
            for group, recall in groups.items():
                breakdown.setdefault(f"{key.removeprefix('recall_by_')} {group}", {})[label] = recall


def measure_network(corpus, work, session):
    """The songs join the catalog as later releases."""
    years = [
        f"{path},{year}\n" for kind, year in (("catalog", 2000), ("songs", 2020)) for path in (corpus / kind).iterdir()
    ]
    (work / "years.csv").write_text("".join(["path,year\n", *years]))
    session.run(
        "index", corpus / "catalog", corpus / "songs", "--index", work / "index", "--metadata", work / "years.csv"
    )
    session.run("network", "--index", work / "index", "--output", work / "network.csv")
    truth, relations = (
        pairs(corpus / "songs.csv"),
        [row for row in read(work / "network.csv") if row["relation"] == "samples"],
    )
    claimed = {(Path(row["query"]).name, Path(row["track"]).name) for row in relations}
    found = pairs(work / "normal.csv") & truth
    table(
        [
            {
                "True pairs that samples finds": len(found),
                "Share that network finds": len(found & claimed) / len(found),
                "Precision of its samples relations": len(claimed & truth) / len(claimed),
            }
        ]
    )


if __name__ == "__main__":
    with Session() as running:
        for corpus_name in sys.argv[1:] or ["holdout", "other"]:
            folders = measure(corpus_name, running)
            if corpus_name != "other":
                measure_hard(f"hard-{corpus_name}", folders[1] / "index", running)
                measure_network(*folders, running)
