"""One excerpt in the forms that libraries hold, as queries and as tracks: python -m benchmarks.awkward"""

from pathlib import Path

import cratedig
from benchmarks import corpora
from benchmarks.builders.awkward import EXCERPT_START_SECONDS
from benchmarks.measure import Session, fresh, table


def row(label, files, errors):
    return {"Ordinary files": label, "Files": files, "Matched": len(errors), "Worst offset error, s": max(errors)}


if __name__ == "__main__":
    folder, work = corpora.awkward(), fresh("awkward")
    source, files = corpora.music() / "catalog" / corpora.AWKWARD_SOURCE, len(list((folder / "ordinary").iterdir()))
    with Session() as session:
        session.run("index", source, "--index", work / "source")
        session.run("index", folder / "ordinary", folder / "unusable", folder / "ignored", "--index", work / "forms")
    as_queries = cratedig.open_index(work / "source").identify(folder / "ordinary")
    as_tracks = cratedig.open_index(work / "forms").identify(folder / "ordinary" / "clean.wav")
    table(
        [
            row(
                "as queries",
                files,
                [abs(m.track_start - EXCERPT_START_SECONDS) + m.query_start for m in as_queries if m.match],
            ),
            row("as tracks", files, [m.track_start + m.query_start for m in as_tracks if m.match]),
        ]
    )
    refused = cratedig.open_index(work / "source").identify([folder / "unusable", folder / "ignored"])
    table([{"Unusable file": Path(match.query).name, "Reason": match.note} for match in refused])
