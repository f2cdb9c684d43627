"""Settings for exporting the network."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.section import Section


class GraphSettings(Section, frozen=True):
    """The graph job."""

    attenuation: Annotated[
        float, Meta(ge=0, le=1, description="What a sample of a sample adds to influence, where a direct one adds 1.")
    ] = 0.5
    page_edges: Annotated[
        int, Meta(ge=1, le=50_000, description="Past this many edges, the HTML page shows the most influential part.")
    ] = 2000
    audio_mb: Annotated[
        float, Meta(gt=0, le=200, description="With --audio, the most megabytes that excerpts add to the HTML page.")
    ] = 10.0
