"""The cost model behind --dry-run. docs/performance.md says where its constants come from."""

from typing import NamedTuple

INDEX_CORE_SECONDS_PER_HOUR = 15.0
EXTRA_CORE_SECONDS_PER_HOUR = 12.0
INDEX_MB_PER_HOUR = 2.8
EXTRA_MB_PER_HOUR = {"covers": 0.41, "live": 0.72}
# Typical bit rates, for guessing a file's length from its size.
BYTES_PER_SECOND = {"wav": 176_400, "aif": 176_400, "aiff": 176_400, "flac": 105_000, "opus": 14_000}
COMPRESSED_BYTES_PER_SECOND = 24_000


class SearchCost(NamedTuple):
    """Core-seconds for an hour of queries: for each shard that it meets, and for each hour of that shard."""

    per_shard: float
    per_shard_hour: float

    def core_hours(self, query_hours: float, square_hours: float) -> float:
        return (self.per_shard * query_hours + self.per_shard_hour * square_hours) / 3600


SEARCH_COSTS = {"fast": SearchCost(2.58, 0.0255), "normal": SearchCost(31.9, 0.645), "deep": SearchCost(94.5, 6.2)}
