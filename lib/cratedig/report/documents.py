"""What the pages that are sent and printed share: their templates' setting, and how they name a recording."""

from dataclasses import dataclass, replace
from functools import cache

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from cratedig.report import timeline, wording
from cratedig.report.page_assets import asset


@dataclass(frozen=True, kw_only=True)
class Party:
    """A recording, as a document names it."""

    uri: str
    seconds: float | None = None
    artist: str | None = None
    title: str | None = None
    year: int | None = None
    id: str | None = None
    isrc: str | None = None
    owner: str | None = None
    distinction: str | None = None  # tells it from another recording of its name

    @property
    def file_name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def name_parts(self) -> list[str]:
        parts = [self.artist, self.title] if self.title else [self.file_name]
        return [part for part in (*parts, self.distinction) if part]

    @property
    def name(self) -> str:
        return " – ".join(self.name_parts)

    def __html__(self) -> Markup:
        return Markup("“{}”").format(Markup(" – ").join(map(isolated, self.name_parts)))


def told_apart(one: Party, other: Party) -> tuple[Party, Party]:
    """Two recordings of one name get the first detail in which they differ."""
    if one.name != other.name:
        return one, other
    details = [(one.id, other.id), (one.file_name, other.file_name), (one.uri, other.uri)]
    ours, theirs = next((pair for pair in details if pair[0] != pair[1]), (None, None))
    return replace(one, distinction=ours), replace(other, distinction=theirs)


def isolated(text: object) -> Markup:
    """Users' text, such that a right-to-left name cannot reorder the words around it."""
    return Markup("<bdi>{}</bdi>").format(wording.without_controls(text))


def render_document(template: str, **values: object) -> str:
    """The template of that name in assets/, filled in. Values are escaped, and need not be valid Unicode."""
    return _environment().get_template(template).render(values).encode(errors="replace").decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["isolated"] = isolated
    environment.globals.update(words=wording, Timeline=timeline.Timeline, stretches=timeline.stretches)
    return environment
