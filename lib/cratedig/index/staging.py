"""Decoded tracks that wait for their shard. They outlive a killed run, so the next one need not decode them again.

A batch is two files: the recordings' features end to end, then a table that says where each lies.
"""

import hashlib
import itertools
import uuid
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.audio.remarks import as_note, collected_remarks
from cratedig.errors import ConflictError, NotFoundError, StorageError, UnusableAudioError
from cratedig.index import schema
from cratedig.index.fingerprinting import Recording, fingerprint_track
from cratedig.index.snapshot import FORMAT_VERSION, Catalog
from cratedig.storage import ObjectInfo
from cratedig.storage.objects import DeniedError

# A row with a `reason` is a file that cannot be used. A `remark` says what part of a file was left unread.
STAGED = pa.schema(
    [
        *schema.DESCRIBED,
        ("reason", pa.string()),
        ("remark", pa.string()),
        ("batch", pa.string()),
        ("offset", pa.int64()),
        ("length", pa.int64()),
        ("crc32", pa.int64()),
    ]
)
# A batch also ends at this size, about 13 hours of audio.
BATCH_BYTES = 32 << 20
# Features this close together in a batch are fetched with one request, and so many requests run at once.
GAP_BYTES, REQUESTS_AT_ONCE = 1 << 20, 8


def staging_folder(root: str, catalog: Catalog, sources: Sequence[str]) -> str:
    """Runs over the same sources with the same settings and decoder share a folder."""
    purpose = FORMAT_VERSION, catalog.fingerprint, catalog.gridhash, catalog.extras, catalog.limits, sorted(sources)
    name = hashlib.sha256(msgspec.json.encode([*purpose, catalog.code_page, catalog.decoder])).hexdigest()[:16]
    return storage.join(root, "work", f"index-{name}")


def stage(
    objects: Iterable[ObjectInfo], catalog: Catalog, folder: str, batch_files: int, tally: Counter[str], task: str = ""
) -> Iterator[dict[str, Any]]:
    """Decode the objects into batches. Yields a row of schema.UNUSABLE, and its `cause`, where storage fails.

    Attempts at one `task` number their batches in one series, so each finds what the earlier ones have saved.
    """
    series = hashlib.sha256((task or uuid.uuid4().hex).encode()).hexdigest()[:24]
    batches = (f"{series}{number:08x}" for number in itertools.count())
    saved: set[tuple[str, str]] = set()
    while _is_begun(folder, batch := next(batches)):
        table = read_batch(storage.join(folder, f"{batch}.parquet"))
        saved.update(zip(table["uri"].to_pylist(), table["version"].to_pylist(), strict=True))
    free = itertools.chain([batch], batches)
    rows: list[dict[str, Any]] = []
    features = bytearray()
    for info in objects:
        row: dict[str, Any] = {"uri": info.uri, "size": info.size, "version": info.version}
        tally["files"] += 1
        if (info.uri, info.version) in saved:
            continue
        try:
            with collected_remarks() as remarks:
                described, recording = fingerprint_track(info, catalog, tally)
        except UnusableAudioError as error:
            rows.append(row | {"reason": as_note(str(error), *remarks)})
        except StorageError as error:
            yield row | {"reason": str(error), "cause": error.cause}
        else:
            packed = msgspec.msgpack.encode(recording)
            row["remark"] = as_note(*remarks)
            rows.append(row | described | {"offset": len(features), "length": len(packed), "crc32": zlib.crc32(packed)})
            features += packed
            tally["seconds"] += described["seconds"]
        if len(rows) >= batch_files or len(features) >= BATCH_BYTES:
            _save(folder, free, rows, bytes(features))
            rows, features = [], bytearray()
    if rows:
        _save(folder, free, rows, bytes(features))


def _is_begun(folder: str, batch: str) -> bool:
    with suppress(DeniedError):
        return storage.stat(storage.join(folder, f"{batch}.bin")) is not None
    return False


def _save(folder: str, names: Iterator[str], rows: list[dict[str, Any]], features: bytes) -> None:
    """Under the first name that no other attempt has taken."""
    batch = next(name for name in names if storage.create_bytes(storage.join(folder, f"{name}.bin"), features))
    write_batch(storage.join(folder, f"{batch}.parquet"), [row | {"batch": batch} for row in rows], STAGED)


def write_batch(uri: str, rows: list[dict[str, Any]], columns: pa.Schema) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist(rows, columns), sink, write_page_checksum=True)
    storage.write_bytes(uri, sink.getvalue().to_pybytes())


def list_batches(folder: str) -> Iterator[str]:
    return (info.uri for info in storage.list_objects(folder) if info.uri.endswith(".parquet"))


def read_batch(uri: str) -> pa.Table:
    """A batch that is gone or damaged is empty, and so its files are decoded again."""
    try:
        data = storage.read_bytes(uri)
    except NotFoundError:
        return STAGED.empty_table()
    try:
        return pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(use_threads=False)
    except (OSError, pa.ArrowException):
        return STAGED.empty_table()


def read_recordings(folder: str, rows: Iterable[dict[str, Any]]) -> dict[int, Recording]:
    """The features of staged rows, by digest."""
    runs: list[list[dict[str, Any]]] = []
    for row in sorted({row["digest"]: row for row in rows}.values(), key=lambda row: (row["batch"], row["offset"])):
        last = runs[-1][-1] if runs else None
        if last and last["batch"] == row["batch"] and row["offset"] - last["offset"] - last["length"] < GAP_BYTES:
            runs[-1].append(row)
        else:
            runs.append([row])
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return dict(itertools.chain.from_iterable(pool.map(lambda run: _read_run(folder, run), runs)))


def _read_run(folder: str, rows: list[dict[str, Any]]) -> list[tuple[int, Recording]]:
    batch, first = storage.join(folder, rows[0]["batch"]), rows[0]["offset"]
    try:
        data = storage.read_bytes(f"{batch}.bin", first, rows[-1]["offset"] + rows[-1]["length"] - first)
    except NotFoundError:
        data = b""
    parts = [memoryview(data)[row["offset"] - first :][: row["length"]] for row in rows]
    if any(zlib.crc32(part) != row["crc32"] for part, row in zip(parts, rows, strict=True)):
        storage.delete([f"{batch}.parquet"])
        raise ConflictError(f"the saved work in {batch}.bin is gone or damaged; nothing is lost: run this again")
    return [
        (row["digest"], msgspec.msgpack.decode(part, type=Recording)) for part, row in zip(parts, rows, strict=True)
    ]
