"""The music that SOURCE arguments name, listed in pieces that one process or many tasks can work through."""

import errno
import functools
import itertools
import os
import re
import string
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from stat import S_ISDIR, S_ISREG

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError, StorageError
from cratedig.storage import local, music_files
from cratedig.storage.globs import WILDCARD, glob_pattern, may_hold_matches, split_glob
from cratedig.storage.lists import read_list
from cratedig.storage.objects import DeniedError, ObjectInfo
from cratedig.storage.uris import S3_SCHEME, from_path, is_s3, to_path

SORTED_ENTRIES = 10_000  # a folder is read in sorted runs of this many, so that a huge one streams
PAGES_BEFORE_SPLITTING = 4  # a prefix this small is listed sooner than shared out
MOST_KEY_RANGES = 128  # each costs a request even if it is empty
SNIFFING_THREADS = 16
ALPHABETS = (string.digits, string.ascii_uppercase, string.ascii_lowercase)


@dataclass(frozen=True)
class SourceList:
    """An `@LIST` file."""

    uri: str


@dataclass(frozen=True)
class Source:
    """A file, folder, prefix or glob, not yet looked at. `where` is its line, if it comes from a list."""

    uri: str
    where: str = ""


@dataclass(frozen=True)
class Folder:
    """A folder at or below the `root` of a source; both are paths that end in a slash."""

    path: str
    root: str
    glob: str = ""


@dataclass(frozen=True)
class KeyRange:
    """The objects below `root`, which ends in a slash, with `after` < URI <= `until`. Empty means no bound."""

    root: str
    glob: str = ""
    after: str = ""
    until: str = ""


Branch = SourceList | Source | Folder | KeyRange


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
    for found in _list_keys(branch, splitting=False) if isinstance(branch, KeyRange) else split(branch):
        if isinstance(found, ObjectInfo):
            yield found
        else:
            yield from walk(found)


def split(branch: Branch) -> Iterator[ObjectInfo | Branch]:
    """One step of listing: music, and smaller branches that hold the rest of it."""
    match branch:
        case SourceList():
            for uri, where in read_list(branch.uri):
                if not _lies_beside_music(uri):
                    yield Source(uri, where)
        case Source():
            yield _look_at(branch)
        case Folder():
            yield from _list_folder(branch)
        case KeyRange():
            yield from _list_keys(branch, splitting=not branch.after)


def _lies_beside_music(uri: str) -> bool:
    """Lists made by `find` hold artwork and the like."""
    passed_over = music_files.named_as_music(uri) is False or music_files.is_hidden(uri.rpartition("/")[2])
    return passed_over and (is_s3(uri) or os.path.isfile(to_path(uri)))


def _look_at(source: Source) -> ObjectInfo | Branch:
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
        return info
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


def _as_folder(uri: str) -> Branch | None:
    if not is_s3(uri):
        path = to_path(uri).rstrip("/") + "/"
        return Folder(path, path) if os.path.isdir(path) else None
    from cratedig.storage import s3

    return KeyRange(uri + "/") if s3.is_folder(uri) else None


@functools.lru_cache(maxsize=64)
def _compiled(glob: str) -> re.Pattern[str]:
    return re.compile(glob_pattern(glob) if glob else "")


def _is_wanted(relative_path: str, glob: str) -> bool:
    return (
        music_files.named_as_music(relative_path) is not False
        and not music_files.is_hidden(relative_path)
        and _compiled(glob).match(relative_path) is not None
    )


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


def _list_folder(folder: Folder) -> Iterator[ObjectInfo | Branch]:
    with local.explained("list", from_path(folder.path)), os.scandir(folder.path) as scan:
        while entries := sorted(itertools.islice(scan, SORTED_ENTRIES), key=lambda entry: entry.name):
            for entry in entries:
                if not music_files.is_hidden(entry.name) and (found := _look_at_entry(entry, folder)):
                    yield found


def _look_at_entry(entry: os.DirEntry[str], folder: Folder) -> ObjectInfo | Folder | None:
    relative_path = entry.path[len(folder.root) :]
    wanted = _is_wanted(relative_path, folder.glob)
    if not wanted and entry.is_file(follow_symlinks=False):
        return None
    try:
        status = entry.stat()
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):  # just deleted, or a link to nowhere
            return None
        raise
    if S_ISDIR(status.st_mode):
        if entry.is_symlink() and local.leads_back(entry.path):
            return None
        return replace(folder, path=entry.path + "/") if _may_enter(folder, relative_path, entry) else None
    info = local.describe(from_path(entry.path), status)
    return info if wanted and S_ISREG(status.st_mode) and _is_music(info) else None


def _may_enter(folder: Folder, relative_path: str, entry: os.DirEntry[str]) -> bool:
    if folder.glob:
        return may_hold_matches(folder.glob, relative_path)
    if not entry.is_symlink():
        return True
    # A link to another folder of the same source would list that folder's music twice.
    target = os.path.relpath(os.path.realpath(entry.path), os.path.realpath(folder.root))
    return target.startswith("../") or music_files.is_hidden(target)


def _list_keys(keys: KeyRange, *, splitting: bool) -> Iterator[ObjectInfo | Branch]:
    """S3 lists a thousand keys a request at any depth, so a prefix is shared out by key range and not by folder."""
    from cratedig.storage import s3

    prefix = keys.root + WILDCARD.split(keys.glob)[0]
    for number, (page, more) in enumerate(s3.list_pages(prefix, after=keys.after), 1):
        inside = [info for info in page if not keys.until or info.uri <= keys.until]
        wanted = [info for info in inside if _is_wanted(info.uri[len(keys.root) :], keys.glob)]
        if all(music_files.named_as_music(info.uri) for info in wanted):
            yield from wanted
        else:
            with ThreadPoolExecutor(SNIFFING_THREADS) as threads:
                yield from itertools.compress(wanted, threads.map(_is_music, wanted))
        if len(inside) < len(page):
            return
        if splitting and more and page and number >= PAGES_BEFORE_SPLITTING:
            bounds = [page[-1].uri, *_boundaries(prefix, page[0].uri, page[-1].uri), ""]
            yield from (replace(keys, after=after, until=until) for after, until in itertools.pairwise(bounds))
            return


def _boundaries(prefix: str, first: str, last: str) -> list[str]:
    """Ascending URIs past `last` that probably divide the keys to come, judging by the page from `first` to `last`.

    After a page from 0003000 to 0003999 they are 0004 … 0009, 001 … 009, 01 … 09 and 1 … 9. Any choice is correct.
    """
    bounds = [
        last[:position] + following
        for position in range(len(prefix), len(last))
        if first.startswith(last[: position + 1])
        for alphabet in ALPHABETS
        for following in alphabet.partition(last[position])[2]
    ]
    return sorted(bounds)[:: len(bounds) // MOST_KEY_RANGES + 1]


def require_music(sources: Sequence[str]) -> None:
    """Fail on a wrong path at once, before Spark has started."""
    if not any(list_audio(sources)):
        raise no_music(sources)


def no_music(sources: Sequence[str]) -> CratedigError:
    named = ", ".join(sources[:3]) + (", …" if len(sources) > 3 else "")
    return CratedigError(f"found no music files in {named or 'an empty list of sources'}: check the path")
