"""Settings for reading users' files."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.ranges import Range
from cratedig.settings.section import Section


class LimitSettings(Section, frozen=True):
    """The largest input that is accepted. A file past a limit is reported as unusable."""

    hours: Annotated[float, Range(0, 1_000_000, open_low=True), Meta(description="The longest file.")] = 48.0
    sample_rate: Annotated[int, Range(1, 1_000_000_000), Meta(description="The highest sample rate, in Hz.")] = (
        3_072_000
    )
    channels: Annotated[int, Range(1, 65_535), Meta(description="The most channels.")] = 64
    file_gb: Annotated[
        float, Range(0, 1_000_000, open_low=True), Meta(description="The largest file or object, in GB.")
    ] = 64.0
    decoder_mb: Annotated[
        int, Range(64, 1_000_000), Meta(description="The memory that decoding one file may take, in MB.")
    ] = 768
    stall_seconds: Annotated[
        float,
        Range(0.1, 86_400),
        Meta(description="Give up on a file when its decoder makes no progress for this long."),
    ] = 60.0


class StorageSettings(Section, frozen=True):
    """How storage is reached, and how its failures are handled."""

    attempts: Annotated[int, Range(1, 100), Meta(description="How often an S3 request is tried.")] = 7
    backoff_seconds: Annotated[
        float,
        Range(0, 3600),
        Meta(description="The longest wait before the second try. It doubles with each further try."),
    ] = 0.2
    timeout_seconds: Annotated[
        float, Range(0, 86_400, open_low=True), Meta(description="How long an S3 connection may stay silent.")
    ] = 60.0
    failure_share: Annotated[
        float,
        Range(0, 1),
        Meta(description="Index ends with code 3 if storage fails on more than this share of its reads."),
    ] = 0.05
    requester_pays: Annotated[
        bool, Meta(description="Accept the charges for requests to buckets that have Requester Pays turned on.")
    ] = False
