"""Snapshots: numbered lists of the files that make up an index. Creating the next one is the only way to change it."""

import re
import shlex
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from cratedig import storage
from cratedig.errors import ConflictError, CratedigError, DamagedIndexError, NotFoundError, ProgramError
from cratedig.features import FRAME_MODEL
from cratedig.index.files import StoredFile
from cratedig.match.reuse.version import MATCHER_VERSION
from cratedig.settings import FingerprintSettings, GridHashSettings, LimitSettings, Settings
from cratedig.settings.load import differences
from cratedig.settings.ranges import Range, allowed_values

FORMAT_VERSION = 3
UNRECORDED_MATCHER = 0  # stands for the matchers of formats 1 and 2
SNAPSHOT_NAME = re.compile(r"/snapshots/(\d{10})\.json$")
COMMIT_ATTEMPTS = 20


class Centres(msgspec.Struct, frozen=True):
    """Those that a table's cells are numbered by."""

    model: str
    crc32: int


class CellsFile(msgspec.Struct, frozen=True):
    centres: Centres
    file: StoredFile


class FrameFiles(msgspec.Struct, frozen=True):
    model: str  # the network that made them
    frames: StoredFile
    outlines: StoredFile
    cells: CellsFile | None = None  # None in format 2

    def files(self) -> list[StoredFile]:
        return [self.frames, self.outlines, *([self.cells.file] if self.cells else [])]


class Shard(msgspec.Struct, frozen=True):
    name: str
    tracks: StoredFile
    peaks: StoredFile
    anchors: StoredFile
    postings: StoredFile
    extras: dict[str, StoredFile]
    live_tracks: int
    removed_tracks: int
    seconds: float  # of the live tracks, counting copies of one recording once
    frames: FrameFiles | None = None  # None in format 1

    @property
    def has_frames(self) -> bool:
        """Whether it has those of today's model, which alone can be compared with a query's."""
        return self.frames is not None and self.frames.model == FRAME_MODEL

    def files(self) -> list[StoredFile]:
        frames = self.frames.files() if self.frames else []
        return [self.tracks, self.peaks, self.anchors, self.postings, *frames, *self.extras.values()]


class Catalog(msgspec.Struct, frozen=True):
    """What `index`, `remove` and `compact` change."""

    fingerprint: FingerprintSettings
    gridhash: GridHashSettings
    extras: tuple[str, ...] = ()
    shards: tuple[Shard, ...] = ()
    unusable: tuple[StoredFile, ...] = ()
    limits: LimitSettings = LimitSettings()  # under which those files were found unusable
    edition: int = 0  # goes up whenever the tracks or their tags change
    code_page: str = ""  # that the last run was told to read legacy tags in
    decoder: str = ""  # the version that tried the unusable files; empty if it was not recorded


class Network(msgspec.Struct, frozen=True):
    """What `network` changes."""

    effort: str  # for a run that names none
    false_alarm_rate: float  # at which the relations were classified
    edition: int  # of the catalog that it describes
    matched: tuple[StoredFile, ...]
    evidence: tuple[StoredFile, ...]
    relations: tuple[StoredFile, ...]
    counts: dict[str, int]  # pairs of tracks, by relation
    generation: int = 1  # goes up with each run; see `matched` in docs/index-format.md
    complete: bool = True  # samples of every recording have been looked for, and not only of chosen sources
    false_alarm_budget: float | None = None  # None in format 1
    matcher: int = UNRECORDED_MATCHER  # of the run that stored it; each row of evidence has its own
    frame_model: str = ""  # the same
    outdated_sources: int = 0  # recordings with a pair that an earlier matcher or other frames decided
    scorer: str = ""  # a digest of the weights and the law of chance by which the relations were classified

    @property
    def is_by_this_matcher(self) -> bool:
        return (self.matcher, self.frame_model) == (MATCHER_VERSION, FRAME_MODEL)

    @property
    def is_outdated(self) -> bool:
        """Whether `network --refresh` has pairs to match again."""
        return not self.is_by_this_matcher or self.outdated_sources > 0


class Snapshot(msgspec.Struct, frozen=True):
    catalog: Catalog
    network: Network | None = None
    number: int = 0  # 0: not committed yet
    run: str = ""
    created: str = ""
    format: int = 1  # it is not stated within a snapshot of format 1

    @property
    def hours(self) -> float:
        return sum(shard.seconds for shard in self.catalog.shards) / 3600

    @property
    def has_frames(self) -> bool:
        return any(shard.has_frames for shard in self.catalog.shards)

    @property
    def tracks_without_frames(self) -> int:
        return sum(shard.live_tracks for shard in self.catalog.shards if not shard.has_frames)

    def files(self) -> Iterator[StoredFile]:
        for shard in self.catalog.shards:
            yield from shard.files()
        yield from self.catalog.unusable
        if self.network:
            yield from (*self.network.matched, *self.network.evidence, *self.network.relations)


class _Envelope(msgspec.Struct):
    format: int
    crc32: int = 0
    snapshot: msgspec.Raw = msgspec.Raw(b"null")


def list_snapshots(root: str) -> dict[int, storage.ObjectInfo]:
    found = ((SNAPSHOT_NAME.search(info.uri), info) for info in storage.list_objects(storage.join(root, "snapshots")))
    return {int(name[1]): info for name, info in found if name}


def read_snapshot(root: str, number: int) -> Snapshot:
    uri = _snapshot_uri(root, number)
    try:
        envelope = msgspec.json.decode(storage.read_bytes(uri), type=_Envelope)
        if envelope.format > FORMAT_VERSION:
            raise CratedigError(
                f"{root} has format version {envelope.format} and this cratedig reads up to version {FORMAT_VERSION}: "
                "upgrade cratedig"
            )
        if zlib.crc32(envelope.snapshot) != envelope.crc32:
            raise ValueError("it differs from its checksum")
        try:
            return msgspec.json.decode(envelope.snapshot, type=Snapshot)
        except msgspec.ValidationError:
            return msgspec.convert(_with_finite_settings(msgspec.json.decode(envelope.snapshot)), Snapshot)
    except (ValueError, msgspec.DecodeError) as error:
        raise DamagedIndexError(
            f"{uri} is damaged ({error}): restore it, or delete it to go back one snapshot"
        ) from None


def _with_finite_settings(snapshot: dict[str, Any]) -> dict[str, Any]:
    """Release 2.0 accepted an infinite setting and stored it as null. The top of its range stands in for it."""
    for name, section in (("limits", LimitSettings), ("gridhash", GridHashSettings)):
        stored = snapshot.get("catalog", {}).get(name, {})
        for key, allowed in allowed_values(section).items():
            if key in stored and stored[key] is None and isinstance(allowed, Range):
                stored[key] = allowed.high
    return snapshot


def latest_snapshot(root: str) -> Snapshot | None:
    while numbers := list_snapshots(root):
        try:
            return read_snapshot(root, max(numbers))
        except NotFoundError:
            if max(list_snapshots(root), default=0) <= max(numbers):  # else it was superseded and vacuumed meanwhile
                raise
    return None


def require_snapshot(root: str) -> Snapshot:
    if snapshot := latest_snapshot(root):
        return snapshot
    raise CratedigError(
        f"there is no index at {root}: create it with `cratedig index MUSIC --index {shlex.quote(root)}`"
    )


def check_parameters(root: str, catalog: Catalog, settings: Settings) -> None:
    """Refuse fingerprint settings that were changed from their defaults to something other than the index's."""
    found = []
    for name in ("fingerprint", "gridhash"):
        given, stored, default = getattr(settings, name), getattr(catalog, name), getattr(Settings(), name)
        changed = {key: value for key, value in msgspec.structs.asdict(given).items() if value != getattr(default, key)}
        found += differences(replace(stored, **changed), stored, name)
    if found:
        raise CratedigError(f"{root} was made with other settings ({'; '.join(found)}): drop them or make a new index")


def commit(
    root: str, base: Snapshot, run: str, *, catalog: Catalog | None = None, network: Network | None = None
) -> Snapshot:
    """Put the new catalog or network on top of the latest snapshot, unless another run has changed that same part."""
    for _ in range(COMMIT_ATTEMPTS):
        latest = latest_snapshot(root) or base
        if latest.run == run:  # the write landed although its reply said otherwise
            return latest
        if (catalog and latest.catalog != base.catalog) or (network and latest.network != base.network):
            raise ConflictError(f"another run changed {root} meanwhile; nothing is lost: run this one again")
        now = datetime.now(UTC).isoformat(timespec="seconds")
        snapshot = Snapshot(
            catalog or latest.catalog, network or latest.network, latest.number + 1, run, now, FORMAT_VERSION
        )
        _require_files(root, snapshot, latest)
        body = _encoded(snapshot)
        envelope = msgspec.json.encode(_Envelope(FORMAT_VERSION, zlib.crc32(body), msgspec.Raw(body)))
        if storage.create_bytes(_snapshot_uri(root, snapshot.number), envelope):
            return snapshot
    raise ConflictError(f"other runs kept changing {root}; nothing is lost: run this one again")


def _encoded(snapshot: Snapshot) -> bytes:
    """Every command starts from the latest snapshot, so one that reads back wrongly would put the index out of use."""
    try:
        body = msgspec.json.encode(snapshot)
        if _values(msgspec.json.decode(body, type=Snapshot)) != _values(snapshot):
            raise ValueError("a value would change")
    except (TypeError, ValueError, msgspec.MsgspecError) as error:
        raise ProgramError(f"the new snapshot would not read back ({error}), so nothing was committed") from error
    return body


def _values(snapshot: Snapshot) -> object:
    """Plain values, in which a list equals a tuple. Unlike JSON, MessagePack keeps infinity and NaN."""
    return msgspec.msgpack.decode(msgspec.msgpack.encode(snapshot))


def _require_files(root: str, snapshot: Snapshot, before: Snapshot) -> None:
    """A snapshot must never name a file that an executor wrote to a disk of its own, or that has been deleted."""
    new = {storage.join(root, file.path): file.size for file in set(snapshot.files()) - set(before.files())}
    for folder in {uri.rpartition("/")[0] for uri in new}:
        for info in storage.list_objects(folder):
            if new.get(info.uri) == info.size:
                del new[info.uri]
    if new:
        raise CratedigError(
            f"{min(new)} was written but is not there, so nothing was committed: "
            "on a cluster, --index must be S3 or a folder that every machine shares"
        )


def _snapshot_uri(root: str, number: int) -> str:
    return storage.join(root, "snapshots", f"{number:010d}.json")
