"""Cue sheets: which songs a file holds, and where each begins."""

import re
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from unicodedata import normalize

from cratedig.audio.tags import Tags, read_tags

FRAMES_PER_SECOND = 75
COMMAND = re.compile(r"\s*(?:REM\s+)?(\S+)\s+(.*?)\s*", re.IGNORECASE)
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
    fields: dict[str, str] = field(default_factory=dict)
    place: tuple[str, float] | None = None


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
                entry.place = file, int(time[1]) * 60 + int(time[2]) + int(time[3] or 0) / FRAMES_PER_SECOND
        else:
            entry.fields.setdefault(command, value[1:-1] if value[0:1] == value[-1:] == '"' else value)
    tracks = [CueTrack(*entry.place, read_tags([entry.fields])) for entry in entries if entry.place]
    return CueSheet(read_tags([album.fields]), tracks)


def stem_key(file_name: str) -> str:
    return normalize("NFC", PureWindowsPath(file_name).stem).casefold()
