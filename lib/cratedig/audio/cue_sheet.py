"""Cue sheets: which songs a file holds, and where each begins."""

import re
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from unicodedata import normalize

from cratedig.audio.tags import DATE_KEYS, ORIGINAL_DATE, Tags, joined_values, read_tags, tag_key

FRAMES_PER_SECOND = 75
COMMAND = re.compile(r"\s*(\S+)\s+(.*?)\s*")
# Rippers put what the format has no command for behind REM. Any other REM line is a comment.
REM_FIELD = re.compile(r"((?:ORIG(?:INAL)?\s+(?:RELEASE\s+)?)?\S+)\s+(.*)", re.IGNORECASE)
REM_KEYS = ("genre", *DATE_KEYS)
FILE_NAME = re.compile(r'"(.*)".*|(.*?)(?:\s+(?:WAVE?|MP3|AIFF|FLAC|BINARY|MOTOROLA))?', re.IGNORECASE)
FIRST_INDEX = re.compile(r"0*1\s+(\d{1,6}):(\d{1,2})(?:[:.](\d{1,2}))?")


@dataclass(frozen=True)
class CueTrack:
    file: str
    start: float  # seconds into the file
    tags: Tags


@dataclass(frozen=True)
class CueSheet:
    album: Tags  # its `title` is the album's
    tracks: list[CueTrack]

    def tracks_in(self, file_name: str) -> list[CueTrack]:
        """Rips are compressed after their sheet is written, so the extension does not count."""
        return [track for track in self.tracks if stem_key(track.file) == stem_key(file_name)]


@dataclass
class _Entry:
    fields: dict[str, list[str]] = field(default_factory=dict)
    place: tuple[str, float] | None = None

    def add(self, name: str, value: str) -> None:
        """After its start, a field may be that of a track whose TRACK line is commented out, and only fills a gap."""
        values = self.fields.setdefault(tag_key(name), [])
        if not (self.place and values):
            values.append(value[1:-1] if value[0:1] == value[-1:] == '"' else value)

    @property
    def tags(self) -> Tags:
        return read_tags([{key: joined_values(values) for key, values in self.fields.items()}])


def parse_cue_sheet(text: str) -> CueSheet:
    """Lines that mean nothing are passed over, and so are tracks that hold data or have no start."""
    album = entry = _Entry()
    entries, file = [], ""
    for line in filter(None, map(COMMAND.fullmatch, re.split("[\r\n]+", text))):
        command, value = line[1].upper(), line[2]
        if command == "FILE" and (name := FILE_NAME.fullmatch(value)):
            file = name[1] or name[2] or ""
        elif command == "TRACK":
            entry = _Entry()
            entries += [entry] if "AUDIO" in value.upper() else []
        elif command == "INDEX":
            if time := FIRST_INDEX.fullmatch(value):
                start = int(time[1]) * 60 + int(time[2]) + int(time[3] or 0) / FRAMES_PER_SECOND
                entry.place = entry.place or (file, start)
        elif command != "REM":
            entry.add(command, value)
        elif (extra := REM_FIELD.fullmatch(value)) and _is_rem_key(tag_key(extra[1])):
            entry.add(extra[1], extra[2])
    return CueSheet(album.tags, [CueTrack(*entry.place, entry.tags) for entry in entries if entry.place])


def _is_rem_key(key: str) -> bool:
    return key in REM_KEYS or bool(ORIGINAL_DATE.fullmatch(key))


def stem_key(file_name: str) -> str:
    return normalize("NFC", PureWindowsPath(file_name).stem).casefold()
