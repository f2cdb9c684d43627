"""The cost model behind --dry-run. docs/performance.md says where its constants come from."""

from typing import NamedTuple

from cratedig.match.reuse.effort import shortlist_growth

INDEX_CORE_SECONDS_PER_HOUR = 15.0
EXTRA_CORE_SECONDS_PER_HOUR = 12.0
INDEX_MB_PER_HOUR = 2.8
EXTRA_MB_PER_HOUR = {"covers": 0.41, "live": 0.72}
# Typical bit rates, for guessing a file's length from its size.
BYTES_PER_SECOND = {"wav": 176_400, "aif": 176_400, "aiff": 176_400, "flac": 105_000, "opus": 14_000}
COMPRESSED_BYTES_PER_SECOND = 24_000
BLOCK_HOURS = 4.0  # of queries share one loading of a shard
DUPLICATES_CORE_SECONDS_PER_HOUR = 0.068  # to sketch the stored peaks
DUPLICATES_CORE_SECONDS_PER_PAIR = 0.042  # to confirm two songs as one recording


class SearchCost(NamedTuple):
    """Nominating is paid in every shard, and verifying once for each query."""

    per_shard: float  # core-seconds for an hour of queries to nominate in a shard, however small
    per_shard_hour: float  # and for each hour of that shard
    per_visit: float  # core-seconds for an hour of queries to be verified in one more shard
    per_nominee: float  # and against one more recording each
    shortlist: float  # recordings that a query is verified against, in a catalog of one shard
    loading: float  # core-seconds to load an hour of a shard

    def nominees(self, catalog_hours: float) -> float:
        return self.shortlist * shortlist_growth(catalog_hours)

    def core_hours(self, met_hours: float, square_hours: float) -> float:
        """To nominate. `met_hours` counts the queries once for each shard, and `square_hours` for each of its hours."""
        return (self.per_shard * met_hours + self.per_shard_hour * square_hours) / 3600

    def verifying_core_hours(self, query_hours: float, catalog_hours: float, shards: float) -> float:
        """For queries that each meet so many hours in so many shards, over which their nominees fall at random."""
        nominees = self.nominees(catalog_hours) if shards else 0.0
        visits = shards * (1 - (1 - 1 / max(1.0, shards)) ** nominees)
        return query_hours * (self.per_visit * visits + self.per_nominee * nominees) / 3600

    def search_core_hours(self, query_hours: float, catalog_hours: float, shards: float) -> float:
        """To nominate and verify."""
        nominating = self.core_hours(query_hours * shards, query_hours * catalog_hours)
        return nominating + self.verifying_core_hours(query_hours, catalog_hours, shards)

    def network_core_hours(
        self, met_hours: float, square_hours: float, query_hours: float, loaded_hours: float
    ) -> float:
        """`network` brings a query's nominees to it, so the query is verified in one place."""
        verifying = self.verifying_core_hours(query_hours, square_hours / query_hours, shards=1)
        return self.core_hours(met_hours, square_hours) + verifying + self.loading_core_hours(loaded_hours)

    def loading_core_hours(self, loaded_hours: float) -> float:
        return self.loading * loaded_hours / 3600


# By the name of an effort. `faint` is the second pass of `identify`.
SEARCH_COSTS = {
    "fast": SearchCost(1.51, 0.00876, 3.51, 1.06, 8.88, 0.0253),
    "normal": SearchCost(5.73, 0.0792, 3.26, 1.37, 24.1, 0.0218),
    "deep": SearchCost(15.1, 4.55, 5.99, 1.99, 60.5, 0.0155),
    "identify": SearchCost(5.08, 0.152, 3.2, 2.86, 4.0, 0.0124),
    "faint": SearchCost(4.14, 0.0614, 2.39, 1.16, 3.0, 0.00344),
}


def duplicates_core_hours(catalog_hours: float, pairs: float) -> float:
    return (DUPLICATES_CORE_SECONDS_PER_HOUR * catalog_hours + DUPLICATES_CORE_SECONDS_PER_PAIR * pairs) / 3600


def guessed_seconds(uri: str, size: int) -> float:
    return size / BYTES_PER_SECOND.get(uri.rpartition(".")[2].lower(), COMPRESSED_BYTES_PER_SECOND)
