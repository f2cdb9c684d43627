"""What a track is called: its tags, and the songs that a cue sheet finds in it."""

import contextlib
import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

from cratedig import storage
from cratedig.audio.code_pages import as_bytes, decoded, guess_code_page, is_legacy
from cratedig.audio.cue_sheet import CueSheet, CueTrack, parse_cue_sheet, stem_key
from cratedig.audio.remarks import remark
from cratedig.audio.tags import CUE_SHEET, LONGEST_CUE_SHEET, Tags, Texts, legacy_bytes, read_tags
from cratedig.errors import CratedigError, StorageError
from cratedig.index.songs import Song, encode_songs
from cratedig.index.tag_schema import OF_TABLES
from cratedig.storage.objects import DeniedError
from cratedig.storage.text import read_raw_lines
from cratedig.storage.uris import from_path, to_path

# Looking for a sheet costs a request on S3. A shorter file than the first holds one song, and only a longer one than
# the second is worth a listing of its folder.
SHORTEST_SECONDS, LISTED_SECONDS = 30.0, 600.0
MOST_LISTED = 1000  # one request
# Sheets under other names than the file's that are opened. A folder of a thousand albums must not take a million reads.
MOST_STRANGERS = 20
UNREAD_SHEETS = "unread_sheets"  # in a tally: tracks that may have a cue sheet which storage failed on


def label_track(
    uri: str, seconds: float, texts: Texts, code_page: str, tally: Counter[str] | None = None
) -> dict[str, Any]:
    """The columns of tag_schema.TAGS and schema.LABELS. Legacy text is read in `code_page`, or else in a guessed one.

    A cue sheet is optional, so a failure of storage on one only adds to the tally's UNREAD_SHEETS.
    """
    failures: list[StorageError] = []
    legacy = legacy_bytes({key: text for key, text in texts.items() if key != CUE_SHEET})
    used = (code_page or guess_code_page(legacy)) if legacy else None
    tags, songs = read_tags([texts], used), []
    for text, is_its_own in _sheets(uri, seconds, texts, failures):
        its_page = (code_page or guess_code_page(as_bytes(text))) if is_legacy(text) else None
        sheet = parse_cue_sheet(decoded(text, its_page or "utf-8"))
        tracks = sheet.tracks_in(_file_name(uri))
        if not tracks and is_its_own and len({track.file for track in sheet.tracks}) == 1:
            tracks = sheet.tracks  # both files were renamed
        if tracks := sorted((track for track in tracks if track.start < seconds), key=lambda track: track.start):
            tags, songs, used = _filled(tags, sheet, tracks), _songs(tracks, seconds), used or its_page
            break
    else:
        if failures and tally is not None:
            tally[UNREAD_SHEETS] += 1
    return {
        **tags._asdict(),
        **dict.fromkeys(OF_TABLES),
        "from_table": [],
        "songs": encode_songs(songs),
        "code_page": used,
    }


def _filled(tags: Tags, sheet: CueSheet, tracks: list[CueTrack]) -> Tags:
    """The file's own tags win."""
    album = sheet.album._replace(album=sheet.album.title)
    sources = (tags, tracks[0].tags, album) if len(tracks) == 1 else (tags, album)
    return Tags._make(next(filter(None, values), None) for values in zip(*sources, strict=True))


def _songs(tracks: list[CueTrack], seconds: float) -> list[Song]:
    if len(tracks) < 2:
        return []
    ends = [*(track.start for track in tracks[1:]), seconds]
    return [
        Song(round(track.start, 3), round(end, 3), track.tags.artist, track.tags.title)
        for track, end in zip(tracks, ends, strict=True)
    ]


def _sheets(uri: str, seconds: float, texts: Texts, failures: list[StorageError]) -> Iterator[tuple[str, bool]]:
    """The text of each sheet that may describe the file, and whether it is inside it or has its name."""
    if CUE_SHEET in texts:
        yield texts[CUE_SHEET], True
    if seconds < SHORTEST_SECONDS:
        return
    name, beside = _file_name(uri), _sheets_beside(uri, seconds, failures)
    own = [sheet for sheet in beside if stem_key(_file_name(sheet)) in (stem_key(name), stem_key(f"{name}.cue"))]
    for sheet in [*own, *(sheet for sheet in beside[:MOST_STRANGERS] if sheet not in own)]:
        try:
            if _may_be_sheet(sheet):
                yield "".join(read_raw_lines(sheet)), sheet in own
        except StorageError as error:
            failures.append(error)
        except CratedigError:  # not text, so no cue sheet
            continue
    if len(beside) > MOST_STRANGERS and seconds >= LISTED_SECONDS:
        remark(f"of the cue sheets under other names in its folder, only {MOST_STRANGERS} were read")


def _may_be_sheet(uri: str) -> bool:
    with contextlib.suppress(DeniedError):  # what S3 says of an absent key to someone who may not list
        info = storage.stat(uri)
        if info and info.size > LONGEST_CUE_SHEET:
            remark(f"{uri} is too large for a cue sheet, and was not read")
        return info is not None and info.size <= LONGEST_CUE_SHEET
    return False


def _sheets_beside(uri: str, seconds: float, failures: list[StorageError]) -> list[str]:
    if not storage.is_s3(uri):
        folder = os.path.dirname(to_path(uri))
        with contextlib.suppress(OSError):  # a file may be readable in a folder that is not
            return _local_sheets(folder, os.stat(folder).st_mtime_ns)
        return []
    sheets = [f"{os.path.splitext(uri)[0]}.cue"]
    if seconds >= LISTED_SECONDS:
        folder = uri.rpartition("/")[0]
        sheets.append(f"{uri}.cue")
        try:
            listed = [info.uri for info in itertools.islice(storage.list_objects(folder), MOST_LISTED)]
            if len(listed) == MOST_LISTED:
                remark(f"a cue sheet under another name was sought only among the first {MOST_LISTED:,} keys beside it")
            sheets += [one for one in listed if _is_sheet(one) and one.rpartition("/")[0] == folder]
        except DeniedError:  # a policy may allow reading and no listing
            pass
        except StorageError as error:
            failures.append(error)
    return list(dict.fromkeys(sheets))


@functools.lru_cache(maxsize=64)
def _local_sheets(folder: str, changed_ns: int) -> list[str]:
    return [from_path(os.path.join(folder, name)) for name in sorted(filter(_is_sheet, os.listdir(folder)))]


def _is_sheet(name: str) -> bool:
    return name.lower().endswith(".cue")


def _file_name(uri: str) -> str:
    return (uri if storage.is_s3(uri) else to_path(uri)).rpartition("/")[2]
