"""Settings for finding other copies and performances."""

from typing import Annotated, Literal

from msgspec import Meta

from cratedig.settings.ranges import Range
from cratedig.settings.section import Section


class GridHashSettings(Section, frozen=True):
    """The GridHash signature, fixed when an index is created."""

    origin: Annotated[
        Literal["peak", "track"],
        Meta(description='Where the grid starts: at each salient "peak", or once per "track" as first published.'),
    ] = "peak"
    interval_seconds: Annotated[float, Range(0.001, 3600), Meta(description="Time between grid lines.")] = 0.128
    interval_hz: Annotated[float, Range(0.1, 10_000), Meta(description="Frequency between grid lines.")] = 6.0
    tolerance_seconds: Annotated[
        float,
        Range(0, 3600),
        Meta(description="A peak is dropped if it is further from a grid line than both tolerances."),
    ] = 0.064
    tolerance_hz: Annotated[float, Range(0, 10_000), Meta(description="Half an interval or more keeps every peak.")] = (
        3.0
    )
    weighted: Annotated[bool, Meta(description="Count how often each grid point is hit (weighted MinHash).")] = True
    permutations: Annotated[int, Range(16, 4096), Meta(description="MinHash values a track, 4 bytes each.")] = 256
    scheme: Annotated[Literal["affine32", "legacy"], Meta(description="datasketch's permutation scheme.")] = "affine32"
    seed: Annotated[int, Range(0, 2**32 - 1), Meta(description="Chooses the permutations.")] = 1


class DuplicateSettings(Section, frozen=True):
    """The duplicates and similar jobs."""

    bands: Annotated[int, Range(1, 4096), Meta(description="LSH bands. More find fainter copies and cost more.")] = 512
    band_rows: Annotated[int, Range(1, 16), Meta(description="MinHash values in a band. More make fewer pairs.")] = 2
    partners: Annotated[
        int,
        Range(1, 1_000_000),
        Meta(description="A track is confirmed against at most this many; a fuller bucket pairs with its first."),
    ] = 20
    min_overlap: Annotated[
        float,
        Range(0, 1, open_low=True),
        Meta(description="Duplicates share at least this much of the longer track's sound."),
    ] = 0.55
    min_similarity: Annotated[
        float,
        Range(0, 1, open_low=True),
        Meta(description="The estimated Jaccard index from which similar reports a match."),
    ] = 0.06


class CoverSettings(Section, frozen=True):
    """The covers job."""

    shortlist: Annotated[int, Range(1, 2000), Meta(description="Tracks that are aligned with each query.")] = 50
    catalog_shortlist: Annotated[
        int, Range(1, 2000), Meta(description="Tracks that are aligned with each track when graph looks for covers.")
    ] = 10
