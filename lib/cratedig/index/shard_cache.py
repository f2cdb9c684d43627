"""Keeping the shards of an open index warm between searches."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

import pyarrow as pa

from cratedig.index.shard_reader import ShardReader
from cratedig.index.snapshot import Shard

MB_PER_HOUR = 8.0  # of a shard that has been read whole
LEAST_MB = 10.0  # for its table of hashes, however small it is


class ShardCache:
    """Holds the shards that were used last, up to a size, and always one. Any number of threads may share it."""

    def __init__(self, root: str, most_mb: float) -> None:
        self._root, self._most_mb = root, most_mb
        self._readers: OrderedDict[str, ShardReader] = OrderedDict()
        self._lock = threading.Lock()

    def reader(self, shard: Shard) -> ShardReader:
        with self._lock:
            reader = self._readers.setdefault(shard.name, ShardReader(self._root, shard))
            self._readers.move_to_end(shard.name)
            while len(self._readers) > 1 and sum(map(_megabytes, self._readers.values())) > self._most_mb:
                self._readers.popitem(last=False)
            return reader

    def tracks(self, shard: Shard) -> pa.Table:
        """The live tracks of a shard, without pushing another out."""
        with self._lock:
            reader = self._readers.get(shard.name)
        return (reader or ShardReader(self._root, shard)).tracks

    def warm_first(self, shards: Sequence[Shard]) -> list[Shard]:
        """In any other order, a search of more shards than fit would push each out just before it is needed."""
        with self._lock:
            return sorted(shards, key=lambda shard: shard.name not in self._readers)

    def __reduce__(self) -> tuple[type["ShardCache"], tuple[str, float]]:
        return ShardCache, (self._root, self._most_mb)


def _megabytes(reader: ShardReader) -> float:
    return LEAST_MB + MB_PER_HOUR * reader.shard.seconds / 3600
