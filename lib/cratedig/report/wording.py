"""Times, changes and certainty in words. assets/wording.json holds those that the pages' scripts use too."""

import json
import math
import re
from typing import NamedTuple

from cratedig.report.page_assets import asset

WORDING = json.loads(asset("wording.json"))
LEAST_SEMITONES = 0.05  # chosen: a smaller shift is measuring error
LEAST_TEMPO = 0.005  # chosen: so is a smaller change of the tempo's ratio
DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")


class Certainty(NamedTuple):
    """It speaks of chance alone, since two recordings can share audio for other reasons than sampling."""

    weight: str
    words: str
    odds: str


def certainty(chance: float) -> Certainty:
    """`chance` is how many unrelated tracks would be expected to score this well in one search."""
    grades = WORDING["certainty"]
    grade = next(grade for grade in grades if grade["under"] is None or chance < grade["under"])
    if grade is grades[0]:
        how_often = f"fewer than 1 in {1 / grade['under']:,.0f}"
    elif grade is grades[-1]:
        how_often = "most"
    else:
        searches = float(f"{-1 / math.expm1(-chance):.2g}")
        how_often = f"about 1 in {searches:,.7g}"
    odds = f"An unrelated recording scores this well in {how_often} searches."
    return Certainty(grade["weight"], grade["words"], odds)


def audio_check(outcome: str | None) -> dict[str, str] | None:
    """The `words` and the `meaning` of a value of the column `audio`."""
    found: dict[str, str] | None = WORDING["audio"].get(outcome)
    return found


def change(semitones: float | None, tempo: float | None, *, backwards: bool = False) -> str:
    changes = ["backwards"] if backwards else []
    if semitones and abs(semitones) >= LEAST_SEMITONES:
        changes.append(f"{abs(semitones):.1f} semitones {'higher' if semitones > 0 else 'lower'}")
    if tempo and abs(tempo - 1) > LEAST_TEMPO:
        changes.append(f"{abs(tempo - 1):.0%} {'faster' if tempo > 1 else 'slower'}")
    return " and ".join(changes) or "at its own pitch and tempo"


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * max(seconds, 0)), 600)
    head = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{head}:{tenths / 10:04.1f}"


def span(start: float, end: float) -> str:
    return f"{clock(start)}–{clock(end)}"


def share(fraction: float) -> str:
    """Rounding never turns a little into nothing, or most into all."""
    if 0 < fraction < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def without_controls(text: object) -> str:
    """A direction control that is unbalanced would end the isolation of users' text."""
    return DIRECTION_CONTROLS.sub("", str(text))
