"""Where to cut a range of S3 keys of which only the beginning has been seen."""

import string
import sys

from cratedig.storage.uris import common_beginning

# Where the keys of other scripts begin: accented Latin, Greek, Cyrillic, Hebrew, Arabic, Indic, kana, Han, Hangul.
SCRIPTS = "\u00c0\u0370\u0400\u0590\u0600\u0900\u3040\u4e00\uac00"
LANDMARKS = string.digits + string.ascii_uppercase + string.ascii_lowercase + SCRIPTS
# Outside ASCII, alphabets have anything from 30 to 20,000 letters.
STRIDES = tuple(2**power for power in range(14))
SURROGATES = range(0xD800, 0xE000)


def boundaries(prefix: str, first: str, last: str, until: str, most: int) -> list[str]:
    """Ascending URIs between `last` and `until` that probably divide the keys to come. Any choice is correct.

    After keys from 0003000 to 0003999 they are 0004 … 0009, 001 … 009, 01 … 09 and 1 … 9, and letters likewise.
    """
    alike = len(common_beginning(first, last))
    cuts = {
        last[:position] + following
        for position in range(len(prefix), min(alike + 1, len(last)))
        for following in _following(last[position], leading=position in (len(prefix), alike))
    }
    inside = sorted(cut for cut in cuts if not until or cut < until)
    return inside[:: -(-len(inside) // most) or 1]


def _following(letter: str, *, leading: bool) -> list[str]:
    """Within a name that many keys share, only its own alphabet is likely."""
    if not letter.isascii():
        points = (ord(letter) + stride for stride in STRIDES)
        near = [chr(point) for point in points if point <= sys.maxunicode and point not in SURROGATES]
        return near + [other for other in SCRIPTS if other > letter]
    if leading:
        return [other for other in LANDMARKS if other > letter]
    alphabets = string.digits, string.ascii_uppercase, string.ascii_lowercase
    return [other for alphabet in alphabets for other in alphabet.partition(letter)[2]]
