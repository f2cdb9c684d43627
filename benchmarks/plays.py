"""The play log of generated broadcasts and DJ mixes: python -m benchmarks.plays [CORPUS...]"""

import sys
from collections import defaultdict
from pathlib import Path

import cratedig
from benchmarks import corpora
from benchmarks.accuracy import read
from benchmarks.measure import Session, table

CUT_SECONDS = 1.0
PLACE_SECONDS = 1.0


def shared_seconds(row, play):
    is_same = (Path(row.query).name, Path(row.track).name) == (play["query"], play["track"])
    return is_same * (min(row.query_end, float(play["end"])) - max(row.query_start, float(play["start"])))


def judge(truth, log):
    """Each true play with its rows and figures, and the false rows. A row is of the play that most of it lies in."""
    plays, false = [play | {"rows": []} for play in truth], []
    for row in (row for row in log if row.track):
        play = max(plays, key=lambda play: shared_seconds(row, play))
        is_true = shared_seconds(row, play) > (row.query_end - row.query_start) / 2
        (play["rows"] if is_true else false).append(row)
    for play in plays:
        rows, start, end = play["rows"], float(play["start"]), float(play["end"])
        play["once"] = len(rows) == 1 and shared_seconds(rows[0], play) > (end - start) / 2
        errors = (rows[0].query_start - start, rows[-1].query_end - end) if rows else (end, end)
        hard = (play[side] == "True" for side in ("cut_in", "cut_out"))
        play["cuts"] = [abs(error) <= CUT_SECONDS for error, is_hard in zip(errors, hard, strict=True) if is_hard]
        place = float(play["track_start"]) + errors[0]
        play["placed"] = bool(rows) and abs(rows[0].track_start - place) <= PLACE_SECONDS
    return plays, false


def report(name, plays, false):
    kinds = defaultdict(list, all=plays)
    for play in sorted(plays, key=lambda play: play["kind"]):
        kinds[play["kind"]].append(play)
    table(
        [
            {
                name: kind,
                "Logged once": _of([play["once"] for play in some]),
                "Hard cuts to 1 s": _of([cut for play in some for cut in play["cuts"]]),
                "Place in the track to 1 s": _of([play["placed"] for play in some]),
            }
            for kind, some in kinds.items()
        ]
    )
    print(f"False rows: {len(false)} of {len(false) + sum(len(play['rows']) for play in plays)}\n")


def _of(outcomes):
    return f"{sum(outcomes)} of {len(outcomes)}"


if __name__ == "__main__":
    for name in sys.argv[1:] or ["broadcasts"]:
        corpus, root = corpora.broadcasts(name), corpora.work() / f"{name}-index"
        with Session() as session:
            session.run("index", corpora.music("holdout") / "catalog", corpus / "spots", "--index", root)
        report(name, *judge(read(corpus / "plays.csv"), cratedig.open_index(root).play_log(corpus / "mixes")))
