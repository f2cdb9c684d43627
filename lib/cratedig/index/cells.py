"""Adding the table of cells to shards that lack today's. It derives from their outlines, so no audio is read."""

import hashlib
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import replace

from cratedig import storage
from cratedig.errors import NotFoundError
from cratedig.index.shard_frames import ShardFrames, centres_in_use, has_cells
from cratedig.index.shard_writer import write_cells
from cratedig.index.snapshot import Shard

CHECKSUM_BYTES = 4  # a CRC-32 comes before the saved cells of a shard


def lacking_cells(shards: Sequence[Shard]) -> list[Shard]:
    """Those that have to derive their cells whenever they are loaded."""
    return [shard for shard in shards if shard.frames and shard.has_frames and not has_cells(shard.frames)]


def with_cells(
    root: str, run: str, shards: Sequence[Shard], mapper: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
) -> tuple[Shard, ...]:
    """The same shards, each with today's table. Their answers do not change, so the catalog's edition need not."""
    lacking = lacking_cells(shards)
    done = {shard.name: shard for shard in mapper(partial(_add_table, root, run), lacking)} if lacking else {}
    return tuple(done.get(shard.name, shard) for shard in shards)


def forget_saved_cells(root: str) -> None:
    """For when a snapshot names the tables."""
    storage.delete(info.uri for info in storage.list_objects(_folder(root)))


def _add_table(root: str, run: str, shard: Shard) -> Shard:
    """The cells are saved apart from the table, since vacuum may delete a killed run's tables at any moment."""
    assert shard.frames
    saved = storage.join(_folder(root), f"{_digest(shard.frames.outlines)[:32]}.cells")
    if (cells := _read_saved(saved)) is None:
        cells = [some.tobytes() for some in ShardFrames(root, shard.frames).every_cells()]
        packed = msgspec.msgpack.encode(cells)
        storage.write_bytes(saved, _checksum(packed) + packed)
    return replace(shard, frames=replace(shard.frames, cells=write_cells(root, run, cells)))


def _read_saved(uri: str) -> list[bytes] | None:
    with suppress(NotFoundError):
        if storage.stat(uri):
            data = storage.read_bytes(uri)
            if (packed := data[CHECKSUM_BYTES:]) and data[:CHECKSUM_BYTES] == _checksum(packed):
                return msgspec.msgpack.decode(packed, type=list[bytes])
    return None


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CHECKSUM_BYTES, "little")


def _folder(root: str) -> str:
    """`index` and `compact` share it, so either takes up what the other left."""
    return storage.join(root, "work", f"index-{_digest(centres_in_use())[:16]}")


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()
