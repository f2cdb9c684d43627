"""Settings for studying single tracks."""

from typing import Annotated, Literal

from msgspec import Meta

from cratedig.settings.ranges import Range
from cratedig.settings.section import Section


class ExplainSettings(Section, frozen=True):
    """The second opinion on the explain page."""

    nmf: Annotated[
        Literal["partially_fixed", "fully_fixed", "initialised", "selected_bases", "harmonic_percussive"],
        Meta(description="How the query is factorised with the templates that were learned from the track."),
    ] = "partially_fixed"


class BreakSettings(Section, frozen=True):
    """The breaks job, and the search for a break in redrum."""

    threshold: Annotated[
        float,
        Range(0, 1, open_low=True, open_high=True),
        Meta(description="The confidence from which a passage counts as percussion only."),
    ] = 0.5
    min_seconds: Annotated[float, Range(0.5, 600), Meta(description="The shortest break that is reported.")] = 1.5


class LoopSettings(Section, frozen=True):
    """The loops command."""

    method: Annotated[
        Literal["combined", "peaks", "nmfd"],
        Meta(description="How given loops are found: by their peak maps, by NMFD, or by both and their waveforms."),
    ] = "combined"
