"""Sharing out a million keys. The listing's own steps run against a sorted list, since the test server is too slow."""

import bisect
import random
import string
from collections import Counter

import pytest

from cratedig.spark import listing
from cratedig.storage import ObjectInfo, s3, sources
from cratedig.storage.branches import KeyRange

ROOT, KEYS = "s3://b/music/", 1_000_000
KANA, CYRILLIC = (list(map(chr, range(first, first + 32))) for first in (0x30A2, 0x410))


def by_artist(rng):
    """A tenth each are "The …", on compilations and in other scripts, and the first begin with digits."""
    kinds = {"1": 1, "2": 1, "The ": 10, "Various Artists/": 10, "": 68, "kana": 5, "cyrillic": 5}
    for kind in rng.choices(list(kinds), list(kinds.values()), k=KEYS // 100):
        if letters := {"kana": KANA, "cyrillic": CYRILLIC}.get(kind):
            artist = "".join(rng.choices(letters, k=8))
        else:
            artist = kind + "".join(rng.choices(string.ascii_lowercase, k=8)).title()
        yield from (f"{artist}/Album {number // 10}/{number % 10:02}.mp3" for number in range(100))


def numbered(_):
    return (f"label/{number:09}.mp3" for number in range(KEYS))


@pytest.mark.parametrize("names", [by_artist, numbered])
def test_no_task_lists_more_than_a_tenth(monkeypatch, names):
    keys, requests = sorted(ROOT + name for name in names(random.Random(0))), Counter()

    def list_pages(prefix, *, after, first_keys):
        start, size = bisect.bisect_right(keys, after), first_keys
        while True:
            requests["list"] += 1
            yield [ObjectInfo(key, 1, "") for key in keys[start : start + size]], start + size < len(keys)
            start, size = start + size, s3.PAGE_KEYS
            if start >= len(keys):
                return

    monkeypatch.setattr(s3, "list_pages", list_pages)
    ranges, listed, heaviest, rounds = [KeyRange(ROOT)], [], 0, 0
    while ranges:
        steps = [list(sources.descend(branch)) for branch in ranges]
        sizes = sorted((sum(isinstance(item, ObjectInfo) for item in step) for step in steps), reverse=True)
        tasks = listing.count_tasks(listing.Notes(branches=len(ranges), key_ranges=len(ranges)), cores=2)
        heaviest = max(heaviest, sum(sizes[: -(-len(ranges) // tasks)]))  # however Spark deals them out
        listed += [item.uri for step in steps for item in step if isinstance(item, ObjectInfo)]
        ranges, rounds = [item for step in steps for item in step if isinstance(item, KeyRange)], rounds + 1
    assert sorted(listed) == keys
    assert heaviest <= KEYS / 10
    assert rounds <= 8 and requests["list"] <= 3 * KEYS / s3.PAGE_KEYS
