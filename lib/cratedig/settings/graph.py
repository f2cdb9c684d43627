"""Settings for exporting the network."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.ranges import Range
from cratedig.settings.section import Section


class GraphSettings(Section, frozen=True):
    """The graph job."""

    attenuation: Annotated[
        float, Range(0, 1), Meta(description="What a sample of a sample adds to influence, where a direct one adds 1.")
    ] = 0.5
    page_edges: Annotated[
        int, Range(1, 50_000), Meta(description="Past this many edges, the HTML page shows the most influential part.")
    ] = 2000
    audio_mb: Annotated[
        float,
        Range(0, 200, open_low=True),
        Meta(description="With --audio, the most megabytes that excerpts add to the HTML page."),
    ] = 10.0
