"""A play log as a cue sheet."""

import re
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from cratedig.audio.cue_sheet import FRAMES_PER_SECOND
from cratedig.results import Match
from cratedig.search.plan import Row

CUE_ENDING = ".cue"
UNKNOWN_TITLE = "No match"
FILE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}  # players take WAVE for anything else
CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
ISRC = re.compile("[A-Z0-9]{12}")


def cue_sheet(log: Iterable[Match]) -> str:
    """From the rows of `Index.play_log`. The sheet names each recording as a file in its own folder."""
    return "".join(cue_lines(map(vars, log)))


def cue_lines(log: Iterable[Row]) -> Iterator[str]:
    """A track for each play and each stretch with no match. The rows are in order of query and time."""
    query = None
    for number, row in enumerate((row for row in log if row["query_start"] is not None), 1):
        if row["query"] != query:
            path = PurePosixPath(query := row["query"])
            yield f"FILE {_quoted(path.name)} {FILE_TYPES.get(path.suffix.lower(), 'WAVE')}\n"
        yield f"  TRACK {number:02} AUDIO\n"
        title = row["title"] or (PurePosixPath(row["track"]).stem if row["track"] else UNKNOWN_TITLE)
        yield f"    TITLE {_quoted(title)}\n"
        if row["artist"]:
            yield f"    PERFORMER {_quoted(row['artist'])}\n"
        if ISRC.fullmatch(isrc := (row["isrc"] or "").replace("-", "").upper()):
            yield f"    ISRC {isrc}\n"
        if row.get("start_time"):
            yield f"    REM START_TIME {row['start_time']}\n"
        seconds, frames = divmod(round(row["query_start"] * FRAMES_PER_SECOND), FRAMES_PER_SECOND)
        yield f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}\n"


def _quoted(text: str) -> str:
    """The format has no escapes."""
    return '"' + CONTROLS.sub(" ", text).replace('"', "'") + '"'
