"""Settings for indexing and matching."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.ranges import Range
from cratedig.settings.section import Section


class FingerprintSettings(Section, frozen=True):
    """How audio becomes peaks and hashes, fixed when an index is created."""

    peak_ranks: Annotated[
        int, Range(28, 200), Meta(description="Keep a peak if fewer than this many nearby peaks are more salient.")
    ] = 70
    anchor_ranks: Annotated[int, Range(1, 14), Meta(description="Peaks under this rank anchor the stored hashes.")] = 7
    partners: Annotated[int, Range(2, 6), Meta(description="Each two of an anchor's partners make one hash.")] = 4


class IndexSettings(Section, frozen=True):
    """Building and keeping an index."""

    shard_hours: Annotated[
        float, Range(0.0001, 2000), Meta(description="Hours of audio in a shard. A task needs about 8 MB for each.")
    ] = 100.0
    batch_files: Annotated[
        int,
        Range(1, 1_000_000),
        Meta(description="A task saves its work after this many files, so a kill costs it no more."),
    ] = 32
    keep_snapshots: Annotated[
        int, Range(1, 1_000_000), Meta(description="How many of the newest snapshots vacuum keeps.")
    ] = 3
    grace_hours: Annotated[
        float,
        Range(0, 1_000_000),
        Meta(description="Vacuum spares what was in use this recently. Keep it above your longest query."),
    ] = 24.0


class SearchSettings(Section, frozen=True):
    """The identify, samples and network jobs."""

    false_alarm_rate: Annotated[
        float,
        Range(1e-300, 1, open_high=True),
        Meta(description="The share of queries that chance alone may give a match, by the model."),
    ] = 0.001
    false_alarm_budget: Annotated[
        float,
        Range(1e-300, 1_000_000_000),
        Meta(description="The most relations that chance alone may add to a whole network, by the model."),
    ] = 5.0
    in_process_queries: Annotated[
        int,
        Range(0, 1_000_000_000),
        Meta(description="The command line answers up to this many files without starting Spark..."),
    ] = 20
    in_process_hours: Annotated[
        float, Range(0, 1_000_000_000), Meta(description="...if the index holds no more hours than this.")
    ] = 200.0
    catalog_hours: Annotated[
        float,
        Range(0, 1_000_000_000),
        Meta(description="Decide and budget as for a catalog of this many hours, of which the index is a part."),
    ] = 0.0
    cache_mb: Annotated[
        float,
        Range(0, 1_000_000_000),
        Meta(description="A search in one process keeps this many MB of shards warm."),
    ] = 2000.0
