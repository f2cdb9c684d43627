"""The music that SOURCE arguments name, listed in pieces that one process or many tasks can work through."""

import errno
import functools
import itertools
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from stat import S_ISDIR, S_ISREG

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError, StorageError
from cratedig.storage import local, music_files
from cratedig.storage.branches import (
    BESIDE_MUSIC,
    DANGLING_LINK,
    HIDDEN_NAME,
    NOT_RECOGNISED,
    Branch,
    Entries,
    Folder,
    KeyRange,
    PassedOver,
    Remark,
    Scope,
    Source,
    SourceList,
)
from cratedig.storage.globs import WILDCARD, glob_pattern, may_hold_matches, split_glob
from cratedig.storage.key_ranges import boundaries
from cratedig.storage.lists import read_list
from cratedig.storage.objects import DeniedError, ObjectInfo
from cratedig.storage.uris import S3_SCHEME, from_path, is_s3, to_path
from cratedig.storage.whereabouts import identified, with_identity

SORTED_ENTRIES = 10_000  # a folder is read in sorted runs of this many, so that a huge one streams
LIST_ENTRIES = 1000  # lines of a list that travel together
PAGES_PER_RANGE = 20  # some seconds of listing
MOST_KEY_RANGES = 48  # from one split; each costs a request even if it is empty
FIRST_KEYS = 50  # most ranges end this soon
SNIFFING_THREADS = 16

Found = ObjectInfo | Remark | Branch


def list_audio(sources: Iterable[str | os.PathLike[str]]) -> Iterator[ObjectInfo]:
    """The music that files, folders, globs, S3 keys and prefixes, and `@LIST` files name, each URI once."""
    seen: set[str] = set()
    for branch in parse_sources(sources):
        for info in walk(branch):
            if info.uri not in seen:
                seen.add(info.uri)
                yield info


def parse_sources(sources: Iterable[str | os.PathLike[str]]) -> list[SourceList | Source]:
    texts = [os.fspath(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    return [
        SourceList(storage.normalize(text[1:]))
        if text.startswith("@") and not os.path.exists(text)
        else Source(storage.normalize(text))
        for text in texts
    ]


def folder_and_glob(uri: str) -> tuple[str, str]:
    """A source split at its first wildcard. A path that exists is taken literally, whatever characters it holds."""
    if is_s3(uri):
        return split_glob(uri)
    path = folder = to_path(uri)
    while WILDCARD.search(folder) and not os.path.exists(folder):
        folder = os.path.dirname(folder)
    return from_path(folder), path[len(folder) :].lstrip("/")


def walk(branch: Branch) -> Iterator[ObjectInfo]:
    """All the music in a branch."""
    return (found for found in descend(branch, splitting=False) if isinstance(found, ObjectInfo))


def descend(branch: Branch, *, splitting: bool = True) -> Iterator[Found]:
    """All that a branch holds, except that with `splitting` a long range of keys leaves the ranges of its rest."""
    if isinstance(branch, KeyRange):
        yield from _list_keys(branch, splitting=splitting)
        return
    for found in split(branch):
        if isinstance(found, ObjectInfo | Remark):
            yield found
        else:
            yield from descend(found, splitting=splitting)


def split(branch: Branch) -> Iterator[Found]:
    """One step of listing: music, remarks, and smaller branches that hold the rest."""
    match branch:
        case SourceList():
            lines = read_list(branch.uri)
            while some := list(itertools.islice(lines, LIST_ENTRIES)):
                yield Entries(branch.uri, zlib.compress(json.dumps(some).encode()))
        case Entries():
            for uri, where in json.loads(zlib.decompress(branch.packed)):
                yield _passed_over_by_name(uri) if _lies_beside_music(uri) else Source(uri, where, branch.uri)
        case Source():
            found = _look_at(branch)
            if not isinstance(found, ObjectInfo):
                top = (found.root if isinstance(found, KeyRange) else from_path(found.root)).removesuffix("/")
                yield Scope(f"@{branch.list_uri}" if branch.list_uri else branch.uri, top, found.glob)
            yield found
        case Folder():
            yield from _list_folder(branch)
        case KeyRange():
            yield from _list_keys(branch, splitting=True)


def _passed_over_by_name(uri: str) -> PassedOver:
    name = uri.rpartition("/")[2]
    is_music = music_files.named_as_music(name) is not False and not music_files.is_system_name(name)
    return PassedOver(uri, HIDDEN_NAME if is_music else BESIDE_MUSIC)


def _lies_beside_music(uri: str) -> bool:
    """Lists made by `find` hold artwork and the like."""
    passed_over = music_files.named_as_music(uri) is False or music_files.is_hidden(uri.rpartition("/")[2])
    return passed_over and (is_s3(uri) or os.path.isfile(to_path(uri)))


def _look_at(source: Source) -> ObjectInfo | Folder | KeyRange:
    uri = source.uri
    info = denial = None
    try:
        info = storage.stat(uri)
    except DeniedError as error:
        denial = error
    # Some tools mark an S3 folder with an empty object of the same name.
    if (not info or not info.size) and (folder := _as_folder(uri)):
        return folder
    if info:
        return with_identity(info)
    where = f"{source.where}: " if source.where else ""
    root, glob = folder_and_glob(uri)
    if glob and root != S3_SCHEME[:-1]:
        top = (root if is_s3(uri) else to_path(root)).rstrip("/") + "/"
        branch = KeyRange(top, glob) if is_s3(uri) else Folder(top, top, glob)
        if (is_s3(uri) or os.path.isdir(top)) and any(walk(branch)):
            return branch
        raise NotFoundError(f"{where}no music matches {uri}; check the path")
    if denial:
        raise denial
    if not is_s3(uri) and os.path.exists(to_path(uri)):
        raise StorageError(f"{where}{uri} is a pipe or a device; save its audio to a file first")
    raise NotFoundError(f"{where}there is no file or folder {uri}; check the path")


def _as_folder(uri: str) -> Folder | KeyRange | None:
    if not is_s3(uri):
        path = to_path(uri).rstrip("/") + "/"
        return Folder(path, path) if os.path.isdir(path) else None
    from cratedig.storage import s3

    return KeyRange(uri + "/") if s3.is_folder(uri) else None


@functools.lru_cache(maxsize=64)
def _compiled(glob: str) -> re.Pattern[str]:
    return re.compile(glob_pattern(glob) if glob else "")


def _matches(relative_path: str, glob: str) -> bool:
    return not glob or _compiled(glob).match(relative_path) is not None


def _is_music(info: ObjectInfo) -> bool:
    if music_files.named_as_music(info.uri):
        return True
    if info.size < music_files.SMALLEST_BYTES:
        return False
    try:
        return music_files.begins_as_music(storage.read_bytes(info.uri, 0, music_files.SIGNATURE_BYTES))
    except NotFoundError:
        return False
    except StorageError:
        return True  # it may be music: reading it reports the failure, and nothing takes it for gone


def _list_folder(folder: Folder) -> Iterator[Found]:
    with local.explained("list", from_path(folder.path)), os.scandir(folder.path) as scan:
        real_folder = os.path.join(os.path.realpath(folder.path), "")
        while entries := sorted(itertools.islice(scan, SORTED_ENTRIES), key=lambda entry: entry.name):
            yield from filter(None, (_look_at_entry(entry, folder, real_folder) for entry in entries))


def _look_at_entry(entry: os.DirEntry[str], folder: Folder, real_folder: str) -> Found | None:
    relative_path = entry.path[len(folder.root) :]
    matches, named = _matches(relative_path, folder.glob), music_files.named_as_music(entry.name)
    is_file = entry.is_file(follow_symlinks=False)
    if not matches and (is_file or not may_hold_matches(folder.glob, relative_path)):
        return None
    if music_files.is_hidden(entry.name) or (is_file and named is False):
        return _passed_over_by_name(from_path(entry.path))
    try:
        status = entry.stat()
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):  # a link to nowhere, or just deleted
            return PassedOver(from_path(entry.path), DANGLING_LINK) if entry.is_symlink() else None
        raise
    if S_ISDIR(status.st_mode):
        if entry.is_symlink() and local.leads_back(entry.path):
            return None
        return replace(folder, path=entry.path + "/") if _may_enter(folder, relative_path, entry) else None
    if not matches or not S_ISREG(status.st_mode):
        return None
    real_path = real_folder + entry.name if is_file else os.path.realpath(entry.path)
    info = identified(entry.path, real_path, status, symbolic=not is_file)
    return _passed_over_by_name(info.uri) if named is False else _judged(info)


def _judged(info: ObjectInfo) -> ObjectInfo | PassedOver:
    return info if _is_music(info) else PassedOver(info.uri, NOT_RECOGNISED)


def _may_enter(folder: Folder, relative_path: str, entry: os.DirEntry[str]) -> bool:
    if folder.glob:
        return may_hold_matches(folder.glob, relative_path)
    if not entry.is_symlink():
        return True
    # A link to another folder of the same source would list that folder's music twice.
    target = os.path.relpath(os.path.realpath(entry.path), os.path.realpath(folder.root))
    return target.startswith("../") or music_files.is_hidden(target)


def _list_keys(keys: KeyRange, *, splitting: bool) -> Iterator[Found]:
    """S3 lists a thousand keys a request at any depth, so a prefix is shared out by key range and not by folder."""
    from cratedig.storage import s3

    prefix, first = keys.root + WILDCARD.split(keys.glob)[0], ""
    pages = s3.list_pages(prefix, after=keys.after, first_keys=FIRST_KEYS if keys.until else s3.PAGE_KEYS)
    for number, (page, more) in enumerate(pages, 1):
        inside = [info for info in page if not keys.until or info.uri <= keys.until]
        yield from _sort_out_keys(inside, keys)
        if len(inside) < len(page):
            return
        first = first or (page[0].uri if page else "")
        if splitting and more and page and number >= keys.pages:
            last = page[-1].uri
            bounds = [last, *boundaries(prefix, first, last, keys.until, MOST_KEY_RANGES), keys.until]
            for after, until in itertools.pairwise(bounds):
                yield replace(keys, after=after, until=until, pages=PAGES_PER_RANGE)
            return


def _sort_out_keys(objects: list[ObjectInfo], keys: KeyRange) -> Iterator[ObjectInfo | PassedOver]:
    wanted, hidden = [], set()
    for info in objects:
        relative_path = info.uri[len(keys.root) :]
        if not _matches(relative_path, keys.glob):
            continue
        if part := music_files.hidden_part(relative_path):
            if keys.root + part not in hidden:
                hidden.add(keys.root + part)
                yield _passed_over_by_name(keys.root + part)
        elif music_files.named_as_music(relative_path) is False:
            yield PassedOver(info.uri, BESIDE_MUSIC)
        else:
            wanted.append(info)
    if all(music_files.named_as_music(info.uri) for info in wanted):
        yield from wanted
    else:
        with storage.thread_pool(SNIFFING_THREADS) as threads:
            yield from threads.map(_judged, wanted)


def require_music(sources: Sequence[str]) -> None:
    """Fail on a wrong path at once, before Spark has started."""
    if not any(list_audio(sources)):
        raise no_music(sources)


def no_music(sources: Sequence[str], passed_over: Mapping[str, Sequence[str]] | None = None) -> CratedigError:
    """`passed_over` has examples by reason."""
    named = ", ".join(sources[:3]) + (", …" if len(sources) > 3 else "")
    hints = "".join(f"; {uris[0]} is {why}" for why, uris in sorted((passed_over or {}).items()) if why != BESIDE_MUSIC)
    return CratedigError(f"found no music files in {named or 'an empty list of sources'}: check the path{hints}")
