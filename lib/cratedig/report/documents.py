"""What the pages that are sent and printed share: their templates' setting, and how they name a recording."""

from dataclasses import dataclass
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

    @property
    def file_name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def name_parts(self) -> list[str]:
        return [self.artist, self.title] if self.artist and self.title else [self.title or self.file_name]

    @property
    def name(self) -> str:
        return " – ".join(self.name_parts)

    def __html__(self) -> Markup:
        return Markup("“{}”").format(Markup(" – ").join(map(isolated, self.name_parts)))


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
