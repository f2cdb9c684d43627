"""The values that a setting may take.

msgspec's own bounds would also apply to the settings that a snapshot holds, and a narrower range would then lock out
an index. These apply only to the settings of a run.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Literal, cast, get_args, get_origin

import msgspec

from cratedig.errors import UsageError


@dataclass(frozen=True)
class Range:
    """Numbers between two finite ends. An open end is not itself in the range."""

    low: float
    high: float
    open_low: bool = False
    open_high: bool = False

    def __contains__(self, value: object) -> bool:
        if not isinstance(value, Real):
            return False
        is_open_end = (self.open_low and value == self.low) or (self.open_high and value == self.high)
        return self.low <= cast(float, value) <= self.high and not is_open_end

    def __str__(self) -> str:
        low = f"{'above' if self.open_low else 'at least'} {self.low}"
        return f"{low} and {'below' if self.open_high else 'at most'} {self.high}"


@dataclass(frozen=True)
class Choices:
    words: tuple[str, ...]

    def __contains__(self, value: object) -> bool:
        return value in self.words

    def __str__(self) -> str:
        return f"one of {', '.join(self.words)}"


@functools.cache
def allowed_values(section: type[msgspec.Struct]) -> dict[str, Range | Choices]:
    """By the name of the setting. A switch or a free text has no entry."""

    def stated() -> Iterator[tuple[str, Range | Choices]]:
        for field in msgspec.structs.fields(section):
            kind, *notes = get_args(field.type)
            if get_origin(kind) is Literal:
                yield field.name, Choices(get_args(kind))
            yield from ((field.name, note) for note in notes if isinstance(note, Range))

    return dict(stated())


def check_ranges(name: str, section: msgspec.Struct) -> None:
    for key, allowed in allowed_values(type(section)).items():
        if (value := getattr(section, key)) not in allowed:
            raise UsageError(f"setting {name}.{key} cannot be {value!r}: it must be {allowed}")
