"""What a listing is made of: branches that are still to list, and what it finds besides music."""

from dataclasses import dataclass

# Why something under a source was not taken for music.
BESIDE_MUSIC = "named as artwork, text, system files or unfinished downloads"
HIDDEN_NAME = "hidden by a leading dot"
NOT_RECOGNISED = "neither named nor beginning as audio"
DANGLING_LINK = "linked to nothing"


@dataclass(frozen=True)
class SourceList:
    """An `@LIST` file."""

    uri: str


@dataclass(frozen=True)
class Entries:
    """Some lines of the list at `uri`, resolved and compressed, for a machine that may not have the list."""

    uri: str
    packed: bytes


@dataclass(frozen=True)
class Source:
    """A file, folder, prefix or glob, not yet looked at. One from a list has its line in `where`."""

    uri: str
    where: str = ""
    list_uri: str = ""


@dataclass(frozen=True)
class Folder:
    """A folder at or below the `root` of a source; both are paths that end in a slash."""

    path: str
    root: str
    glob: str = ""


@dataclass(frozen=True)
class KeyRange:
    """The objects below `root`, which ends in a slash, with `after` < URI <= `until`. Empty means no bound.

    One step lists so many `pages` of them, and splits the rest.
    """

    root: str
    glob: str = ""
    after: str = ""
    until: str = ""
    pages: int = 4  # a prefix this small is listed sooner than shared out


@dataclass(frozen=True, order=True)
class Scope:
    """What the listing took a source to mean: all below the folder or prefix `top`, or what matches `glob` there."""

    source: str  # the argument, which may be a list of many
    top: str
    glob: str = ""


@dataclass(frozen=True)
class PassedOver:
    uri: str
    reason: str


Branch = SourceList | Entries | Source | Folder | KeyRange
Remark = Scope | PassedOver
