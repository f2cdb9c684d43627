"""Which pairs the page asks for: from what was typed to a condition in SQL."""

from collections.abc import Mapping
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from cratedig.audio.tags import SEPARATOR
from cratedig.errors import UsageError
from cratedig.index.track_ids import NOT_OF_ISRC
from cratedig.report.folding import PLAIN_LETTERS

LAST_YEAR = 9999
MOST_SCORE = 1e12  # a bound shuts out "nan" and "inf"
MOST_WORDS = 20  # of one search; each is a condition of its own
Year = Annotated[int, Meta(ge=0, le=LAST_YEAR)]
Score = Annotated[float, Meta(ge=-MOST_SCORE, le=MOST_SCORE)]
ADVICE = {"year": "is no year: write one such as 1990", "score": "is no score: write a number such as 32.5"}

CONDITIONS = {
    "verdict": "CASE $verdict WHEN 'disputed' THEN disputed ELSE coalesce(verdict, 'none') = $verdict END",
    "kind": "match = ($kind = 'match')",
    "relation": "relation = $relation",
    "min_score": "score >= $min_score",
    "max_score": "score <= $max_score",
}
IN_YEARS = "(query_year BETWEEN $min_year AND $max_year OR track_year BETWEEN $min_year AND $max_year)"
SEARCHED = {
    "artist": "query_artist, track_artist",
    "text": "query_artist, track_artist, query_title, track_title, parse_filename(query), parse_filename(track), "
    "query_id, track_id, query_owner, track_owner, query_isrc, track_isrc",
}
# The list of the ISRCs in a text, each as `plain_isrc` spells it.
PLAIN_ISRCS = (
    f"[regexp_replace(part, '{NOT_OF_ISRC}', '', 'g') FOR part IN string_split(upper({{}}), '{SEPARATOR}') "
    "IF regexp_matches(part, '[A-Z0-9]')]"
)


class Filter(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Words and years may be those of either recording. `after` is the last pair of the page before."""

    verdict: Literal["none", "disputed", "confirmed", "rejected", "replayed", "reversed", "licensed"] | None = None
    kind: Literal["match", "candidate"] | None = None
    relation: str | None = None
    text: str = ""
    artist: str = ""
    min_year: Year | None = None
    max_year: Year | None = None
    min_score: Score | None = None
    max_score: Score | None = None
    order: Literal["doubt", "score", "name"] = "doubt"
    after: Annotated[int, Meta(ge=0, le=2**62)] | None = None


def read_filter(fields: Mapping[str, str]) -> Filter:
    """From the page's form. Raises UsageError in words for whoever typed it."""
    given = {}
    for name, typed in fields.items():
        if not (value := typed.strip()):
            continue
        given[name] = value.replace(",", ".") if name.endswith("score") else value
        try:
            msgspec.convert({name: given[name]}, Filter, strict=False)
        except msgspec.ValidationError:
            advice = ADVICE.get(name.rpartition("_")[2], f"is no choice for {name}")
            raise UsageError(f"“{value}” {advice}.") from None
    return msgspec.convert(given, Filter, strict=False)


def condition(wanted: Filter) -> tuple[str, dict[str, object]]:
    """A WHERE clause over the pairs and their standing verdicts, and its parameters."""
    parameters = {name: getattr(wanted, name) for name in CONDITIONS if getattr(wanted, name) is not None}
    conditions = [CONDITIONS[name] for name in parameters]
    for name, columns in SEARCHED.items():
        text = _folded(f"concat_ws(' ', {columns})")
        for number, word in enumerate(getattr(wanted, name).split()[:MOST_WORDS]):
            ways = [f"contains({text}, {_folded(f'${name}_{number}')})"]
            if name == "text":
                typed, *isrcs = map(PLAIN_ISRCS.format, (f"${name}_{number}", "query_isrc", "track_isrc"))
                ways += [f"list_has_any({typed}, {isrc})" for isrc in isrcs]
            conditions.append(f"({' OR '.join(ways)})")
            parameters[f"{name}_{number}"] = word
    if wanted.min_year is not None or wanted.max_year is not None:
        conditions.append(IN_YEARS)
        parameters |= {
            "min_year": wanted.min_year or 0,
            "max_year": LAST_YEAR if wanted.max_year is None else wanted.max_year,
        }
    return " AND ".join(conditions) or "true", parameters


def _folded(expression: str) -> str:
    folded = f"strip_accents(lower({expression}))"
    for letter, plain in PLAIN_LETTERS.items():
        folded = f"replace({folded}, chr({ord(letter)}), '{plain}')"
    return folded
