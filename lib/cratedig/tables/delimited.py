"""Text tables as people and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from cratedig.errors import CratedigError
from cratedig.storage.text import LONGEST_LINE, read_lines
from cratedig.tables.csv_text import unguard

DELIMITERS = ",;\t|"
QUOTED = re.compile(r'"(?=.*(?:[,;]|""))(?:[^"]|"")*"|"[^"]*[/\\][^"]*"')
HEADER_LINES = 50  # titles and notes above a header are far shorter


def column_name(heading: str) -> str:
    """`" Track Start"` and `"track-start"` are both `track_start`."""
    return re.sub(r"[\s_-]+", "_", heading.strip(" \t\xa0\ufeff#\"':*").lower())


def read_rows(
    uri: str,
    *,
    required: Sequence[str],
    aliases: Sequence[str] = (),
    warn: Callable[[str], object] | None = None,
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and its trimmed cells by `column_name`, streaming.

    The header is the first line that holds all the `required` columns or one of their `aliases`, and it settles the
    delimiter. Blank rows and repeats of the header are passed over; cells missing from the end of a row are empty.
    """
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    lines = read_lines(uri, warn=warn)
    header_line, delimiter, names, is_players = _find_header(uri, lines, required, aliases)
    if is_players:
        lines = map(_with_stray_quotes_as_text, lines)
    for line, cells in _split(uri, lines, delimiter, header_line):
        if any(cells[len(names) :]):
            raise CratedigError(
                f"{uri}, line {line}: {len(cells)} cells under {len(names)} headings; "
                f"put quotes around values that hold {delimiter!r}"
            )
        is_header = bool(cells) and column_name(cells[0]) == names[0] and list(map(column_name, cells)) == names
        if any(cells) and not is_header:
            yield line, dict(itertools.zip_longest(names, cells[: len(names)], fillvalue=""))


def _find_header(
    uri: str, lines: Iterator[str], required: Sequence[str], aliases: Sequence[str]
) -> tuple[int, str, list[str], bool]:
    """Its line number, the delimiter, the names, and whether it is as iTunes and rekordbox write one."""
    first = ""
    for number, line in enumerate(itertools.islice(lines, HEADER_LINES), 1):
        first = first or line.strip()
        readings = [
            (delimiter, [column_name(cell) for cell in next(_reader([line.replace("\0", "")], delimiter), [])])
            for delimiter in DELIMITERS
        ]
        if fitting := [reading for reading in readings if _is_header(reading[1], required, aliases)]:
            delimiter, names = max(fitting, key=lambda reading: len(reading[1]))
            if repeated := [name for name in names if name and names.count(name) > 1]:
                raise CratedigError(f"{uri}, line {number}: two columns are called {repeated[0]!r}; rename one")
            is_players = delimiter == "\t" and "location" in names and "path" not in names and '"' not in line
            return number, delimiter, names, is_players
    found = f"it begins {first[:80]!r}" if first else "it is empty"
    raise CratedigError(f"{uri} needs a header row with {' and '.join(map(repr, required))}, but {found}")


def _is_header(names: list[str], required: Sequence[str], aliases: Sequence[str]) -> bool:
    return set(required) <= set(names) or (len(names) > 1 and not set(aliases).isdisjoint(names))


def _with_stray_quotes_as_text(line: str) -> str:
    """Players quote nothing, so `"Heroes" (Live)` is a title. Only a cell that a spreadsheet had to quote is quoted."""
    if '"' not in line:
        return line
    cells = line.rstrip("\r\n").split("\t")
    return "\t".join(cell if QUOTED.fullmatch(cell) else '"' + cell.replace('"', '""') + '"' for cell in cells) + "\n"


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(uri: str, lines: Iterator[str], delimiter: str, lines_read: int) -> Iterator[tuple[int, list[str]]]:
    taken: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line
        taken.append("")  # the reader asks for more within a row only if a quote is open

    try:
        for cells in _reader(recorded(), delimiter):
            if len(taken) > 1:  # a stray quote swallows the rows below it, which only a strict reading notices
                list(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield lines_read + 1, [unguard(cell.strip()) for cell in cells]
            lines_read += len(taken)
            taken.clear()
    except csv.Error as error:
        raise CratedigError(f'{uri}, line {lines_read + 1}: a quote is not closed; write " in a value as ""') from error
