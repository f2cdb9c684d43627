"""One spelling for every location: an absolute path or `s3://bucket/key`, always valid UTF-8.

A path whose bytes are not UTF-8 cannot travel through Arrow or JSON, so it is spelled as a `file://` URI with those
bytes and `%` escaped: `file:///music/Bj%F6rk.mp3`. S3 keys are never escaped.
"""

import os
import re
from urllib.parse import unquote_to_bytes

from cratedig.errors import UsageError

S3_SCHEME = "s3://"
FILE_SCHEME = "file://"
SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+)://")
UNDECODABLE = re.compile("[\udc80-\udcff]")


def is_s3(uri: str) -> bool:
    return uri.startswith(S3_SCHEME)


def normalize(location: str | os.PathLike[str]) -> str:
    """The URI of a path or of an s3://, s3a:// or file:// location, without a trailing slash. Links stay unresolved."""
    text = os.fspath(location)
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a path: give a path or an s3:// URI")
    scheme = SCHEME.match(text)
    if not scheme:
        return from_path(os.path.abspath(os.path.expanduser(text)))
    name, rest = scheme[1].lower(), text[scheme.end() :]
    if name in ("s3", "s3a", "s3n"):
        if not rest.partition("/")[0] or UNDECODABLE.search(rest):
            raise UsageError(f"{text!a} is not an S3 location: write s3://bucket/key, in UTF-8")
        return S3_SCHEME + rest.rstrip("/")
    if name == "file" and rest.startswith(("/", "localhost/")):
        return from_path(os.path.abspath(to_path(FILE_SCHEME + rest.removeprefix("localhost"))))
    raise UsageError(f"{text}: cannot read {name}:// locations; give a path or an s3:// URI")


def join(uri: str, *parts: str) -> str:
    """The URI of `parts` below the folder `uri`."""
    if is_s3(uri):
        return "/".join([uri.rstrip("/"), *parts])
    return from_path(
        os.path.join(to_path(uri), *(os.fsdecode(part.encode(errors="surrogateescape")) for part in parts))
    )


def from_path(path: str) -> str:
    """The URI of an absolute path as the `os` module spells it."""
    if path.isascii():
        return path
    try:
        text = os.fsencode(path).decode(errors="surrogateescape")
    except UnicodeEncodeError:  # text from a file, which an ASCII locale cannot spell
        text = path
    return escaped(text) if UNDECODABLE.search(text) else text


def to_path(uri: str) -> str:
    """The inverse of `from_path`."""
    if uri.startswith(FILE_SCHEME):
        return os.fsdecode(unquote_to_bytes(uri[len(FILE_SCHEME) :].encode(errors="surrogateescape")))
    return uri if uri.isascii() else os.fsdecode(uri.encode(errors="surrogateescape"))


def escaped(uri: str) -> str:
    """A local URI in its `file://` spelling, which is how the URIs of non-UTF-8 names below it begin."""
    if uri.startswith(FILE_SCHEME):
        return uri
    return FILE_SCHEME + UNDECODABLE.sub(lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", uri.replace("%", "%25"))


def common_beginning(one: str, other: str) -> str:
    return one[: next((at for at, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), len(other))]


def bucket_and_key(uri: str) -> tuple[str, str]:
    bucket, _, key = uri[len(S3_SCHEME) :].partition("/")
    return bucket, key
