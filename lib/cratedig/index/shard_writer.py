"""Writing a shard, and writing a new table of tracks for one."""

import math
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from cratedig.features import FRAME_MODEL, packing
from cratedig.features.frames import OUTLINE_BYTES, rows_of
from cratedig.features.patches import cells_of
from cratedig.index import schema
from cratedig.index.files import StoredFile, read_parquet, write_parquet
from cratedig.index.fingerprinting import Recording
from cratedig.index.shard_frames import centres_in_use
from cratedig.index.snapshot import CellsFile, FrameFiles, Shard
from cratedig.match.reuse.prepare.peak_catalog import Timeline, sorted_postings
from cratedig.settings import FingerprintSettings

Row = dict[str, Any]
# A row group of postings is a bucket of neighbouring hashes. Row groups of peaks and extras hold whole recordings.
# All come to somewhat under a block of files.py.
BUCKET_POSTINGS, GROUP_PEAKS, GROUP_EXTRA_BYTES = 1 << 16, 1 << 18, 1 << 20
# Only encodings that every Parquet reader knows.
ANCHOR_ENCODINGS = {"use_dictionary": False, "column_encoding": "DELTA_BINARY_PACKED", "write_statistics": False}
POSTING_ENCODINGS = {
    "use_dictionary": ["span", "detail"],
    "column_encoding": dict.fromkeys(("hash", "anchor"), "DELTA_BINARY_PACKED"),
    "write_statistics": ["hash"],
}


def split_into_shards(rows: Sequence[Row], shard_hours: float) -> list[list[Row]]:
    """Rows of tracks in order of year, in even groups of at most `shard_hours` unless one recording is longer."""
    copies: dict[int, list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row["year"] or 0, row["uri"])):
        copies.setdefault(row["digest"], []).append(row)
    total, limit = sum(same[0]["seconds"] for same in copies.values()), shard_hours * 3600
    even = total / max(1, math.ceil(total / limit))
    shards: list[list[Row]] = []
    filled = math.inf
    for same in copies.values():
        if filled >= even or filled + same[0]["seconds"] > limit:
            shards.append([])
            filled = 0.0
        shards[-1] += same
        filled += same[0]["seconds"]
    return shards


def write_shard(
    root: str, run: str, rows: Sequence[Row], recordings: Mapping[int, Recording], fingerprint: FingerprintSettings
) -> Shard:
    """A shard of these tracks (rows of schema.DESCRIBED). Tracks with one digest share one stored recording."""
    lengths = {row["digest"]: row["seconds"] for row in rows}
    numbers = {digest: number for number, digest in enumerate(lengths)}
    timeline = Timeline.of(list(lengths.values()))
    stored = [recordings[digest] for digest in numbers]
    packed = [packing.from_bytes(recording.peaks) for recording in stored]
    placed = [
        row
        | {"seconds": lengths[row["digest"]], "signature": stored[number].signature, "recording": number}
        | {"position": int(timeline.starts[number]), "peaks": len(packed[number]), "removed": False}
        for row in rows
        for number in [numbers[row["digest"]]]
    ]
    return Shard(
        name=uuid.uuid4().hex[:16],
        peaks=write_parquet(root, "peaks", run, _peak_groups(packed), schema.PEAKS, write_statistics=False),
        frames=_write_frames(root, run, stored),
        extras={
            name: _write_features(root, run, name, [one.extras[name] for one in stored]) for name in stored[0].extras
        },
        **_write_postings(root, run, *sorted_postings(packed, timeline, fingerprint)),
        **_write_tracks(root, run, placed),
    )


def edit_shard(root: str, run: str, shard: Shard, edits: Mapping[str, Row]) -> Shard:
    """The shard with new values of `removed` or of tags for the live tracks at these URIs."""
    rows = read_parquet(root, shard.tracks).to_pylist()
    edited = [row if row["removed"] else row | edits.get(row["uri"], {}) for row in rows]
    return replace(shard, **_write_tracks(root, run, edited))


def write_cells(root: str, run: str, cells: list[bytes]) -> CellsFile:
    """From those of each recording of a shard."""
    return CellsFile(centres_in_use(), _write_features(root, run, "cells", cells))


def _write_tracks(root: str, run: str, rows: list[Row]) -> Row:
    """The fields of Shard that describe its tracks."""
    live = [row for row in rows if not row["removed"]]
    return {
        "tracks": write_parquet(root, "tracks", run, [pa.Table.from_pylist(rows, schema.TRACKS)], schema.TRACKS),
        "live_tracks": len(live),
        "removed_tracks": len(rows) - len(live),
        "seconds": sum({row["recording"]: row["seconds"] for row in live}.values(), 0.0),
    }


def _write_postings(root: str, run: str, counts: np.ndarray, records: np.ndarray) -> Row:
    """The fields `anchors` and `postings` of Shard. About five postings share an anchor, which is stored once."""
    keys = _anchor_keys(records)
    keys.sort()
    keys = np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])  # np.unique hashes, which is far slower
    anchors = pa.table({"anchor": np.arange(len(keys)), "pitch": keys >> 32, "position": keys & 0xFFFFFFFF})
    buckets = _buckets(counts, records, keys)
    return {
        "anchors": write_parquet(root, "anchors", run, [anchors], schema.ANCHORS, **ANCHOR_ENCODINGS),
        "postings": write_parquet(root, "postings", run, buckets, schema.POSTINGS, **POSTING_ENCODINGS),
    }


def _anchor_keys(records: np.ndarray) -> np.ndarray:
    """They sort as a hash's postings do, so those name their anchors in ascending order, which packs well."""
    return records["pitch"].astype(np.int64) << 32 | records["position"]


def _buckets(counts: np.ndarray, records: np.ndarray, anchor_keys: np.ndarray) -> Iterator[pa.Table]:
    hashes = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    for first in range(0, len(records), BUCKET_POSTINGS):
        bucket = slice(first, first + BUCKET_POSTINGS)
        anchors = np.searchsorted(anchor_keys, _anchor_keys(records[bucket]))
        yield pa.table({"hash": hashes[bucket], "anchor": anchors} | _columns(records[bucket][["span", "detail"]]))


def _peak_groups(packed: list[np.ndarray]) -> Iterator[pa.Table]:
    for group in _groups([len(peaks) for peaks in packed], GROUP_PEAKS):
        yield pa.table(_columns(packing.from_bytes(b"".join(packed[number].tobytes() for number in group))))


def _write_frames(root: str, run: str, stored: list[Recording]) -> FrameFiles | None:
    if stored[0].frames is None:
        return None
    frames = _write_features(root, run, "frames", [recording.frames or b"" for recording in stored])
    outlines = _write_features(root, run, "outlines", [recording.outlines or b"" for recording in stored])
    cells = [one.cells or cells_of(rows_of(one.outlines or b"", OUTLINE_BYTES)).tobytes() for one in stored]
    return FrameFiles(FRAME_MODEL, frames, outlines, write_cells(root, run, cells))


def _write_features(root: str, run: str, name: str, features: list[bytes]) -> StoredFile:
    groups = (
        pa.table({"recording": group, "features": features[group.start : group.stop]}, schema.EXTRAS)
        for group in _groups([len(data) for data in features], GROUP_EXTRA_BYTES)
    )
    return write_parquet(root, name, run, groups, schema.EXTRAS, use_dictionary=False, write_statistics=False)


def _groups(sizes: list[int], enough: int) -> Iterator[range]:
    first = total = 0
    for number, size in enumerate(sizes, 1):
        total += size
        if total >= enough or number == len(sizes):
            yield range(first, number)
            first, total = number, 0


def _columns(records: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}
