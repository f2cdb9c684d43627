"""What players, taggers and file managers call the columns of a metadata table."""

import functools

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
    "isrc": ("isrc",),
}


@functools.lru_cache(maxsize=256)
def columns_by_field(names: tuple[str, ...]) -> dict[str, list[str]]:
    """For `path` and each tag, the columns that may hold it. In each row the first that is not blank does."""
    columns = {"path": [name for name in PATH_HEADINGS if name in names]}
    for field, keys in TAG_HEADINGS.items():
        columns[field] = [name for key in keys for name in names if tag_key(name) == key]
    # A blank year is unknown, whatever other dates the table has.
    columns["year"] = [name for name in names if ORIGINAL_DATE.fullmatch(tag_key(name))] + columns["year"][:1]
    # Beside a location, a name is the song's. In a listing of files it is the file's.
    if "name" in names and "location" in names and not columns["title"]:
        columns["title"] = ["name"]
    return columns
