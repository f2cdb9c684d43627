"""Faint clips, with and without the second pass of identify: python -m benchmarks.rooms [CORPUS...]"""

import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import cratedig
from benchmarks import corpora
from benchmarks.accuracy import read
from benchmarks.measure import Session, table
from cratedig.search import in_process


def measure(index, corpus):
    truth, counts = {row["query"]: row for row in read(corpus / "clips.csv")}, Counter()
    matched = {(Path(row.query).name, Path(row.track).name) for row in index.identify(corpus / "clips") if row.match}
    for row in sorted(truth.values(), key=lambda row: float(row["condition"].split()[1])):
        if row["track"]:
            counts.update(dict.fromkeys(("Found", row["condition"]), int((row["query"], row["track"]) in matched)))
    wrong = {query for query, track in matched if truth[query]["track"] != track}
    alarms = sum(not truth[query]["track"] for query in wrong)
    return {**counts, "Wrong track": len(wrong) - alarms, "False alarms": alarms}


if __name__ == "__main__":
    rows = []
    for name in sys.argv[1:] or corpora.ROOMS:
        root = corpora.work() / f"{name}-index"
        with Session() as session:
            session.run("index", corpora.music(corpora.ROOMS[name][0]) / "catalog", "--index", root)
        for label, longest in (("peaks alone", 0), ("both passes", in_process.LONGEST_FAINT_SECONDS)):
            with mock.patch.object(in_process, "LONGEST_FAINT_SECONDS", longest):
                rows.append(
                    {"Corpus": name, "Search": label, **measure(cratedig.open_index(root), corpora.rooms(name))}
                )
    table(rows)
