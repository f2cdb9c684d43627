"""Settings for indexing and matching."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.section import Section


class FingerprintSettings(Section, frozen=True):
    """How audio becomes peaks and hashes, fixed when an index is created."""

    peak_ranks: Annotated[
        int, Meta(ge=28, le=200, description="Keep a peak if fewer than this many nearby peaks are more salient.")
    ] = 70
    anchor_ranks: Annotated[int, Meta(ge=1, le=14, description="Peaks under this rank anchor the stored hashes.")] = 7
    partners: Annotated[int, Meta(ge=2, le=6, description="Each two of an anchor's partners make one hash.")] = 4


class IndexSettings(Section, frozen=True):
    """Building and keeping an index."""

    shard_hours: Annotated[
        float, Meta(gt=0, le=2000, description="Hours of audio in a shard. A task needs about 8 MB for each.")
    ] = 100.0
    batch_files: Annotated[
        int, Meta(ge=1, description="A task saves its work after this many files, so a kill costs it no more.")
    ] = 32
    keep_snapshots: Annotated[int, Meta(ge=1, description="How many of the newest snapshots vacuum keeps.")] = 3
    grace_hours: Annotated[
        float, Meta(ge=0, description="Vacuum spares what was in use this recently. Keep it above your longest query.")
    ] = 24.0


class SearchSettings(Section, frozen=True):
    """The identify, samples and network jobs."""

    false_alarm_rate: Annotated[
        float, Meta(gt=0, lt=1, description="The share of queries that chance alone may give a match, by the model.")
    ] = 0.001
    false_alarm_budget: Annotated[
        float, Meta(gt=0, description="The most relations that chance alone may add to a whole network, by the model.")
    ] = 5.0
    in_process_queries: Annotated[
        int, Meta(ge=0, description="The command line answers up to this many files without starting Spark...")
    ] = 20
    in_process_hours: Annotated[float, Meta(ge=0, description="...if the index holds no more hours than this.")] = 200.0
