"""The songs of a track that holds a whole album or mix, and which of them a passage is from."""

from collections.abc import Mapping
from typing import Any

import msgspec


class Song(msgspec.Struct, frozen=True):
    start: float
    end: float
    artist: str | None
    title: str | None


def encode_songs(songs: list[Song]) -> str | None:
    """The `songs` column of the tracks table."""
    return msgspec.json.encode(songs).decode() if songs else None


def tags_at(track: Mapping[str, Any], start: float, end: float) -> dict[str, Any]:
    """The result's `artist`, `title` and `year`: those of the song that holds over half of these seconds, if any."""
    tags = {name: track[name] for name in ("artist", "title", "year")}
    for song in msgspec.json.decode(track["songs"] or "[]", type=list[Song]):
        if min(song.end, end) - max(song.start, start) > (end - start) / 2:
            return tags | {"artist": song.artist or tags["artist"], "title": song.title or tags["title"]}
    return tags
