"""What reviewers said of pairs, as a log in the index's `verdicts/` folder.

Each save is a new file and no snapshot names it, so a reviewer never conflicts with a run or with another reviewer.
"""

import gzip
import re
import uuid
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
from msgspec.structs import replace

from cratedig import storage
from cratedig.errors import DamagedIndexError, NotFoundError

VERDICTS = ("confirmed", "rejected", "replayed", "reversed", "licensed")
CONFIRMING = ("confirmed", "licensed")  # these uphold a pair as it is named
WITHDRAWN = ""
# The note of a row that is in the network only because a verdict upholds it.
KEPT_NOTE = "kept by its verdict"
FOLDER = "verdicts"
FILE_NAME = re.compile(r"/verdicts/\d{8}T\d{6}Z_[0-9a-f]{16}\.jsonl\.gz$")
CLOCK_SLACK = timedelta(minutes=15)  # S3 refuses a machine whose clock is further off
READERS = 8  # the files are tiny, so on S3 the time goes in waiting

# A recording is known by its digest, which outlives a new name. A file outside the index has only its URI.
Side = int | str
PairKey = frozenset[Side]


class Entry(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One act of one reviewer. A `verdict` or `comment` of None leaves the earlier one standing."""

    id: str = msgspec.field(default_factory=lambda: uuid.uuid4().hex)
    time: datetime
    reviewer: str
    query: str
    track: str
    query_digest: int | None = None
    track_digest: int | None = None
    verdict: str | None = None
    only_own: bool = False  # of a withdrawal; one without it, as format 2 wrote them, clears every reviewer's verdict
    comment: str | None = None
    undoes: str | None = None  # the id of an entry that no longer counts
    # What was ruled on, so that the pair outlives a search that misses it.
    relation: str | None = None
    passages: tuple[dict[str, Any], ...] = ()
    identities: dict[str, str] = {}  # `query_id`, `track_owner` and so on, for files that the index does not hold

    @property
    def sides(self) -> tuple[Side, Side]:
        return side_of(self.query, self.query_digest), side_of(self.track, self.track_digest)

    @property
    def ruled_relation(self) -> str:
        """To confirm a pair whose direction was unknown is to give it one."""
        is_directed = self.verdict in CONFIRMING and self.relation == "undirected"
        return "samples" if is_directed or not self.relation else self.relation

    def anchored(self, digests: Mapping[str, int]) -> "Entry":
        """With the digests of those of its files that have been indexed since."""
        if self.query_digest is not None and self.track_digest is not None:
            return self
        query, track = (side if isinstance(side, int) else digests.get(side) for side in self.sides)
        return replace(self, query_digest=query, track_digest=track)


@dataclass
class History:
    """The entries of one pair that count, oldest first."""

    entries: list[Entry] = field(default_factory=list)

    @property
    def opinions(self) -> list[Entry]:
        """Each reviewer's last verdict, unless it was withdrawn, oldest first."""
        held: list[Entry] = []
        for entry in self.entries:
            if entry.verdict == WITHDRAWN and not entry.only_own:
                held = []
            elif entry.verdict is not None:
                held = [each for each in held if each.reviewer != entry.reviewer]
                held += [entry] if entry.verdict != WITHDRAWN else []
        return held

    @property
    def ruling(self) -> Entry | None:
        """The entry whose verdict stands."""
        return next(reversed(self.opinions), None)

    @property
    def comment(self) -> str:
        return next((entry.comment for entry in reversed(self.entries) if entry.comment is not None), "")

    def next_time(self) -> datetime:
        """Now, or just after the last entry if its reviewer's clock runs ahead."""
        return max([datetime.now(UTC), *(entry.time + timedelta(microseconds=1) for entry in self.entries[-1:])])


def side_of(uri: str, digest: int | None) -> Side:
    return uri if digest is None else digest


def verdict_for(entry: Entry, query: Side) -> str | None:
    """The entry's verdict as it reads for a row whose query is this side of the pair."""
    if entry.sides[0] == query:
        return entry.verdict
    directed = entry.verdict == "reversed" or entry.relation not in ("duplicate", "shared_source")
    opposite = {"confirmed": "reversed", "reversed": "confirmed"} if directed else {}
    return opposite.get(entry.verdict or WITHDRAWN, entry.verdict)


def histories(entries: Iterable[Entry], digests: Mapping[str, int]) -> dict[PairKey, History]:
    """By pair, whichever way round it was named. `digests` has those of the `loose_files` that are indexed now."""
    ordered = sorted(entries, key=lambda entry: (entry.time, entry.id))
    undone = {entry.undoes for entry in ordered}
    found: dict[PairKey, History] = {}
    for entry in ordered:
        if entry.id not in undone and not entry.undoes:
            anchored = entry.anchored(digests)
            found.setdefault(frozenset(anchored.sides), History()).entries.append(anchored)
    return found


def loose_files(entries: Iterable[Entry]) -> set[str]:
    """The files that were not in the index when they were ruled on."""
    return {side for entry in entries for side in entry.sides if isinstance(side, str)}


class VerdictLog:
    """The entries read so far. It grows with the reviewers' work and not with the catalog."""

    def __init__(self, root: str) -> None:
        self._root = root
        self._entries: dict[str, Entry] = {}
        self.files: set[str] = set()
        self._listed_at = datetime.now(UTC)
        if not self.refresh():  # a listing of a disk that a merge overtakes can come out empty
            self.refresh()

    @property
    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def refresh(self, *, recent: bool = False) -> bool:
        """Read what others have saved, and say whether there was any.

        A file may be merged into a new one between listing and reading, so this lists until nothing is new. With
        `recent`, it spares a long listing by passing over the files that are named well before the last one.
        """
        after = self._uri(self._listed_at - CLOCK_SLACK, "") if recent else None
        changed, self._listed_at = False, datetime.now(UTC)
        while new := self._listed(after) - self.files:
            with storage.thread_pool(READERS) as pool:
                for entries in pool.map(read_entries, new):
                    self._hold(entries)
            self.files |= new
            changed = True
        return changed

    def save(self, entries: Sequence[Entry]) -> None:
        """All of them or none, durably."""
        if entries:
            uri = self._uri(datetime.now(UTC), uuid.uuid4().hex[:16])
            storage.write_bytes(uri, gzip.compress(msgspec.json.Encoder().encode_lines(entries)))
            self.files.add(uri)
            self._hold(entries)

    def merge(self) -> None:
        """Put every entry in one file, and only then delete the files that were read."""
        if len(merged := set(self.files)) > 1:
            self.save(self.entries)
            storage.delete(sorted(merged))

    def _uri(self, time: datetime, name: str) -> str:
        return storage.join(self._root, FOLDER, f"{time:%Y%m%dT%H%M%SZ}_{name}.jsonl.gz")

    def _listed(self, after: str | None) -> set[str]:
        return set(verdict_files(self._root, after))

    def _hold(self, entries: Iterable[Entry]) -> None:
        """An entry is saved again once its files have digests, and that copy wins."""
        for entry in entries:
            known = self._entries.get(entry.id)
            if not known or len(loose_files([entry])) < len(loose_files([known])):
                self._entries[entry.id] = entry


def verdict_files(root: str, after: str | None = None) -> list[str]:
    return [info.uri for info in storage.list_objects(storage.join(root, FOLDER), after) if FILE_NAME.search(info.uri)]


def read_entries(uri: str) -> list[Entry]:
    """No snapshot holds a checksum of these files: gzip's own, with its length, shows damage."""
    try:
        if entries := msgspec.json.Decoder(Entry).decode_lines(gzip.decompress(storage.read_bytes(uri))):
            return entries
        raise ValueError("it is empty")
    except NotFoundError:  # merged meanwhile
        return []
    except (ValueError, msgspec.DecodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise DamagedIndexError(f"{uri} is damaged ({error}): restore it, or delete it and lose its verdicts") from None
