"""Covers and live snippets of rendered songs, among real music: python -m benchmarks.covers [methods] [search] [job]

`methods` and `search` work on arrays, in one process. `job` runs the Spark jobs on an index.
"""

import csv
import sys
import time
from functools import cache

import numpy as np

from benchmarks import corpora
from benchmarks.measure import table_of_lists
from cratedig import open_index
from cratedig.audio.decode import read_samples
from cratedig.features.covers.descriptor import similarity_by_key
from cratedig.features.covers.imprint import FRAME_SECONDS, decode_imprint
from cratedig.features.covers.song import decode_song
from cratedig.features.extras import EXTRAS
from cratedig.match.covers import live, qmax
from cratedig.match.covers.aggregate import aggregate
from cratedig.match.covers.methods import METHODS
from cratedig.settings import Settings
from cratedig.spark.indexing.job import index
from cratedig.spark.session import start_session
from cratedig.spark.versions.covers import covers

SHORTLIST = Settings().covers.shortlist
AGGREGATES = [("qmax", "histogram"), ("qmax", "histogram", "correlation"), tuple(METHODS), ("qmax", *METHODS)]
OUTSIDER_SNIPPETS = 3  # of each outsider


@cache
def features(name, path):
    return EXTRAS[name].extract([read_samples(path, rate=EXTRAS[name].rate)])


def song(path):
    return decode_song(features("covers", path))


def catalog(corpus):
    return sorted((corpus / "originals").iterdir()) + sorted((corpora.music() / "catalog").iterdir())


def outsiders():
    return sorted((corpora.music() / "outsiders").iterdir())


def truth(corpus, kind):
    """Each query's path, with its original's place in the catalog."""
    with open(corpus / f"{kind}.csv", newline="") as file:
        tracks = catalog(corpus)
        return {
            corpus / kind / row["query"]: tracks.index(corpus / "originals" / row["track"])
            for row in csv.DictReader(file)
        }


def reciprocal_rank(scores, true):
    """Of the key `true` in a dict of scores. With one true track, its mean is MAP. Ties count against it."""
    return 1 / sum(score >= scores[true] for score in scores.values()) if true in scores else 0.0


def cosines(query, tracks):
    return similarity_by_key(query.descriptor[None], np.stack([track.descriptor for track in tracks]))[0].max(axis=0)


def shortlisted(query, tracks):
    return np.argsort(-cosines(query, tracks))[:SHORTLIST].tolist()


def qmax_score(query, track):
    return likeness.score if (likeness := qmax.compare(query, track)) else 0.0


def methods(corpus):
    tracks, true = [song(path) for path in catalog(corpus)], truth(corpus, "covers")
    queries = [song(path) for path in true]
    lists = [shortlisted(query, tracks) for query in queries]
    scores, milliseconds, rows = {}, {}, []
    for name, method in {**METHODS, "qmax": qmax_score}.items():
        method(queries[0], tracks[0])  # compiles
        started = time.process_time()
        scores[name] = np.array([[method(q, tracks[t]) for t in near] for q, near in zip(queries, lists, strict=True)])
        milliseconds[name] = 1000 * (time.process_time() - started) / scores[name].size
    for names in [*((name,) for name in scores), *AGGREGATES]:
        columns = np.stack([scores[name] for name in names], axis=2)
        merged = [each[:, 0] if len(names) == 1 else -np.argsort(aggregate(each)) for each in columns]
        ranks = [
            reciprocal_rank(dict(zip(near, each, strict=True)), original)
            for near, each, original in zip(lists, merged, true.values(), strict=True)
        ]
        rows.append([" + ".join(names), np.mean(ranks), f"{sum(map(milliseconds.get, names)):.2f}"])
    table_of_lists(["Method", "MAP", "ms a pair"], *rows)


def search(corpus):
    paths = catalog(corpus)
    tracks, imprints = [song(path) for path in paths], [decode_imprint(features("live", path)) for path in paths]
    hours = sum(map(len, imprints)) * FRAME_SECONDS / 3600
    true = truth(corpus, "covers")
    ranks = np.array([reciprocal_rank(dict(enumerate(cosines(song(path), tracks))), true[path]) for path in true])
    sizes = [sum(len(features(name, path)) for path in paths) / 1e6 / hours for name in EXTRAS]
    table_of_lists(
        ["Tracks", "Hours", "MB an hour: covers", "live", "Descriptor's MAP", "Kept by a fifth"],
        [len(paths), hours, *sizes, ranks.mean(), np.mean(ranks >= 1 / (len(paths) // 5))],
    )

    def align(query):
        return {t: qmax_score(query, tracks[t]) for t in shortlisted(query, tracks)}, qmax.threshold(len(tracks))

    def place(query):
        found = live.find_live(query, imprints, shortlist=SHORTLIST)
        return {t: likeness.score for t, likeness in found.items()}, live.threshold(hours, query)

    random, snippets = np.random.default_rng(1), []
    for whole in (decode_imprint(features("live", path)) for path in outsiders()):
        starts = random.integers(len(whole) - live.SNIPPET_FRAMES, size=OUTSIDER_SNIPPETS)
        snippets += [whole[start : start + live.SNIPPET_FRAMES] for start in starts]
    placed = [(*place(decode_imprint(features("live", path))), t) for path, t in truth(corpus, "live").items()]
    table_of_lists(
        ["Queries", "MAP", "Recall", "Wrong matches", "Outsiders matched", "True score: median",
         "Best wrong score: median, 90%, most", "Threshold"],
        ["covers", *judge([(*align(song(path)), true[path]) for path in true], map(align, map(song, outsiders())))],
        ["live", *judge(placed, map(place, snippets))],
    )  # fmt: skip


def judge(answers, strangers):
    """Figures for (scores by track, threshold, true track), and for outsiders' (scores by track, threshold)."""
    strangers = [(max(scores.values()), bar) for scores, bar in strangers]
    wrong = [[score for track, score in scores.items() if track != true] for scores, _, true in answers]
    chance = np.percentile([*map(max, wrong), *(best for best, _ in strangers)], [50, 90, 100])
    return [
        np.mean([reciprocal_rank(scores, true) for scores, _, true in answers]),
        np.mean([scores.get(true, 0) >= bar for scores, bar, true in answers]),
        sum(score >= bar for scores, (_, bar, _) in zip(wrong, answers, strict=True) for score in scores),
        f"{sum(best >= bar for best, bar in strangers)} of {len(strangers)}",
        f"{np.median([scores.get(true, 0) for scores, _, true in answers]):.1f}",
        ", ".join(f"{score:.1f}" for score in chance),
        f"{answers[0][1]:.1f}",
    ]


def job(corpus):
    spark, uri, tracks = start_session("bench"), corpora.work() / f"{corpus.name}-index", catalog(corpus)
    index(spark, [corpus / "originals", corpora.music() / "catalog"], uri, features=list(EXTRAS))
    rows = []
    for kind in ("covers", "live"):
        true = {str(query): str(tracks[place]) for query, place in truth(corpus, kind).items()}
        strangers = [corpora.music() / "outsiders"] if kind == "covers" else []
        started = time.perf_counter()
        found = covers(spark, open_index(uri), [corpus / kind, *strangers], live=kind == "live", candidates=SHORTLIST)
        seconds, results = time.perf_counter() - started, found.collect()
        ranks = [reciprocal_rank({r.track: r.score for r in results if r.query == q}, true[q]) for q in true]
        verdicts = [true.get(row.query) == row.track for row in results if row.match]
        rows.append([kind, np.mean(ranks), sum(verdicts) / len(true), verdicts.count(False), f"{seconds:.0f} s"])
    table_of_lists(["Job", "MAP", "Recall", "Wrong matches, with outsiders'", "Time"], *rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["methods", "search", "job"]:
        for name in corpora.VERSIONS if part == "search" else ["versions"]:
            print(f"{name}:\n")
            globals()[part](corpora.versions(name))
