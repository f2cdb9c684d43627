"""What players, taggers and file managers call the columns of a metadata table."""

import functools
import re

from cratedig.audio.tags import DATE_KEYS, ORIGINAL_DATE, tag_key

# Best first, as `column_name` spells them.
PATH_HEADINGS = (
    *("path", "location", "file_path", "filepath", "full_path", "fullpath", "full_name", "fullname"),
    *("uri", "url", "file_name", "filename"),
)
# Best first, as `tag_key` spells them.
TAG_HEADINGS = {
    "artist": ("artist", "artists", "trackartist", "contributingartists", "albumartist"),
    "title": ("title", "tracktitle", "trackname", "songtitle"),
    "album": ("album", "albumtitle", "albumname"),
    "year": (*sorted(DATE_KEYS, key=lambda key: key != "year"), "releaseyear"),
    "genre": ("genre", "genres"),
    "isrc": ("isrc", "isrccode", "trackisrc", "recordingisrc"),
    "id": ("assetid", "id", "trackid", "recordingid", "customid", "contentid", "songid", "catalogid", "catalogueid"),
    "owner": (
        *("owner", "rightsholder", "rightholder", "rightsowner", "masterowner", "copyrightowner", "copyrightholder"),
        *("label", "recordlabel", "labelname"),
    ),
}
# The columns that can name a row's track, as `column_name` spells them.
NAMING_HEADINGS = (
    *PATH_HEADINGS,
    *TAG_HEADINGS["id"],
    *TAG_HEADINGS["isrc"],
    *(f"{key.removesuffix('id')}_id" for key in TAG_HEADINGS["id"] if key != "id"),
    *("isrc_code", "track_isrc", "recording_isrc"),
)


@functools.lru_cache(maxsize=256)
def columns_by_field(names: tuple[str, ...]) -> dict[str, list[str]]:
    """For `path` and each tag, the columns that may hold it. In each row the first that is not blank does."""
    columns = {"path": [name for name in PATH_HEADINGS if name in names]}
    for field, keys in TAG_HEADINGS.items():
        columns[field] = [name for key in keys for name in names if tag_key(name) == key]
    # A blank year is unknown, whatever other dates the table has.
    columns["year"] = [name for name in names if ORIGINAL_DATE.fullmatch(tag_key(name))] + columns["year"][:1]
    # Two columns of ids are two systems of them, so one does not fill the other's blanks.
    columns["id"] = columns["id"][:1]
    # Beside a location, a name is the song's. In a listing of files it is the file's.
    if "name" in names and "location" in names and not columns["title"]:
        columns["title"] = ["name"]
    return columns


@functools.lru_cache(maxsize=256)
def further_columns(names: tuple[str, ...]) -> dict[str, str]:
    """The other columns, by `further_name`. A Label beside a Rights holder is one too."""
    columns = columns_by_field(names)
    used = {name for field, some in columns.items() for name in (some[:1] if field == "owner" else some)}
    further = {further_name(name): name for name in names if name not in used}
    return {key: name for key, name in further.items() if key and key not in columns}


def further_name(heading: str) -> str:
    """`Cat. No.` is `cat_no`, which every kind of table can have as a column."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
