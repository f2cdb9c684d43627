"""Shards of generated tracks whose hashes are as skewed as real music's, and which hold no true passage.

A distractor is made of 20 s stretches of real peak lists. Each stretch takes its low notes from one recording and its
high notes from another. Every part is played backwards, transposed by up to 5 whole semitones and stretched by up to
20%; one in three is also mirrored in pitch. Harmonic series, scales, chords and rhythms survive that, and so do the
common hashes. Its frames are made in the same way from real frames, and always mirrored in pitch, since a search of
the frames also finds what plays backwards.
"""

import hashlib
import itertools
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from msgspec.structs import replace

import cratedig
from cratedig.features import packing
from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS, Frames
from cratedig.features.peaks import HIGHEST_HZ, LOWEST_HZ, STEP_HZ, TICK_SECONDS
from cratedig.index import tag_schema
from cratedig.index.cells import forget_saved_cells, lacking_cells, with_cells
from cratedig.index.fingerprinting import Recording
from cratedig.index.runs import leased_run
from cratedig.index.shard_reader import ShardReader
from cratedig.index.shard_writer import write_shard
from cratedig.index.snapshot import Catalog, Snapshot, commit, latest_snapshot
from cratedig.index.upkeep import map_here
from cratedig.settings import FingerprintSettings, GridHashSettings

STRETCH_TICKS, STRETCHES = 5000, 12
TRACK_SECONDS = STRETCH_TICKS * STRETCHES * TICK_SECONDS
SHARD_TRACKS = 1500


@cache
def _first_shard(root):
    return ShardReader(root, cratedig.open_index(root).snapshot.catalog.shards[0])


@cache
def real_peaks(roots):
    """(ticks, frequency steps, ranks) of each real recording that is long enough."""
    found = []
    for reader in map(_first_shard, roots):
        for packed in map(reader.packed_peaks, np.flatnonzero(reader.timeline.seconds > 40)):
            found.append(
                (np.cumsum(packed["gap"]), packed["frequency"].astype(np.float32), packed["rank"].astype(np.int64))
            )
    return found


def part(rng, sources, band):
    """One word a peak, which sorts by time: tick, frequency, rank."""
    ticks, frequency, rank = sources[rng.integers(len(sources))]
    length = STRETCH_TICKS * rng.uniform(1 / 1.2, 1.2)
    end = rng.uniform(length, ticks[-1])
    chosen = slice(*np.searchsorted(ticks, (end - length + 1, end)))
    pitch = frequency[chosen] * np.float32(2 ** (rng.integers(-5, 6) / 12))
    if rng.random() < 1 / 3:
        pitch = np.float32((440 / STEP_HZ) ** 2) / pitch
    time = ((end - ticks[chosen]) * (STRETCH_TICKS / length)).astype(np.int64)
    words = time << 24 | np.rint(pitch).astype(np.int64) << 8 | rank[chosen]
    return words[(band[0] / STEP_HZ <= pitch) & (pitch < band[1] / STEP_HZ)]


def distractor(number, sources):
    rng, parts = np.random.default_rng(number), []
    for stretch in range(STRETCHES):
        split = rng.uniform(200, 900)
        parts += [
            part(rng, sources, band) + (stretch * STRETCH_TICKS << 24)
            for band in ((LOWEST_HZ, split), (split, HIGHEST_HZ))
        ]
    return packed_words(np.concatenate(parts))


def packed_words(words):
    words = np.sort(words)
    packed = np.empty(len(words), packing.PACKED_PEAK)
    packed["gap"], packed["frequency"], packed["rank"] = (
        np.diff(words >> 24, prepend=0),
        words >> 8 & 0xFFFF,
        words & 0xFF,
    )
    return packed


@cache
def real_frames(roots):
    readers = list(map(_first_shard, roots))
    return [reader.frames.of(n) for reader in readers for n in np.flatnonzero(reader.timeline.seconds > 40).tolist()]


def distractor_frames(number, sources):
    rng, count = np.random.default_rng([1, number]), round(TRACK_SECONDS / STRETCHES / FRAME_SECONDS / 2)
    fine, outlines = (np.empty((STRETCHES, rate * count, rate, 128), np.uint8) for rate in (2, 1))
    for stretch in range(STRETCHES):
        split = rng.integers(28, 80)
        for band in (slice(0, split), slice(split, None)):
            source, tempo = sources[rng.integers(len(sources))], rng.uniform(1 / 1.2, 1.2)
            end, shift = rng.uniform(count * tempo + 1, len(source.outlines) - 1), rng.integers(-5, 6)
            for rate, packed, made in ((2, source.fine, fine), (1, source.outlines, outlines)):
                rows = packed[np.rint(rate * end - np.arange(rate * count) * tempo).astype(int)]
                bits = np.unpackbits(rows, axis=1).reshape(-1, rate, 128)[..., ::-1]
                made[stretch, ..., band] = np.roll(bits, shift * BINS_PER_SEMITONE, axis=2)[..., band]
    return Frames.of(np.packbits(fine).tobytes(), np.packbits(outlines).tobytes())


def generated_shard(root, run, recordings, tags=None):
    """A shard of (URI, seconds, packed peaks, frames)."""
    rows, stored = [], {}
    for uri, seconds, packed, frames in recordings:
        digest = packing.digest(packed)
        rows.append(
            dict.fromkeys(tag_schema.TAGS.names)
            | (tags or {})
            | {"uri": uri, "size": 0, "version": "", "seconds": seconds, "digest": digest}
        )
        stored[digest] = Recording(packed.tobytes(), [], {}, frames.fine.tobytes(), frames.outlines.tobytes())
    return write_shard(root, run, rows, stored, FingerprintSettings())


def _distractor_shard(root, run, sources, numbers, hidden=None):
    """The shard that starts at number 0 also holds real tracks, which must stand out: `hidden`, or the first source."""
    real, peaks, frames = _first_shard(hidden or sources[0]), real_peaks(sources), real_frames(sources)
    tracks = [
        (row["uri"], row["seconds"], real.packed_peaks(row["recording"]), real.frames.of(row["recording"]))
        for row in real.tracks.to_pylist()
    ]
    made = ((f"/generated/{n}", TRACK_SECONDS, distractor(n, peaks), distractor_frames(n, frames)) for n in numbers)
    return generated_shard(root, run, itertools.chain(tracks if 0 in numbers else (), made))


def add_shards(root, make):
    with leased_run(root, "index") as run:
        base = latest_snapshot(root) or Snapshot(Catalog(FingerprintSettings(), GridHashSettings()))
        catalog = replace(
            base.catalog, shards=(*base.catalog.shards, *make(run.name)), edition=base.catalog.edition + 1
        )
        commit(root, base, run.name, catalog=catalog)
    return cratedig.open_index(root)


def kept(root):
    """An index of an earlier run, with the cells of today's centres. `compact` would also merge its last shard."""
    base = latest_snapshot(root)
    if lacking_cells(base.catalog.shards):
        with leased_run(root, "index") as run:
            shards = with_cells(root, run.name, base.catalog.shards, map_here)
            commit(root, base, run.name, catalog=replace(base.catalog, shards=shards))
        forget_saved_cells(root)
    return cratedig.open_index(root)


def grown(root, factor, sources):
    """An index of the first source's tracks and distractors made from all the sources, `factor` times as long.

    It is built once and kept. Each source is an index of one shard.
    """
    if latest_snapshot(root):
        return kept(root)
    real = round(cratedig.open_index(sources[0]).snapshot.hours * 3600 / TRACK_SECONDS)
    ends = [*range(SHARD_TRACKS - real, real * (factor - 1), SHARD_TRACKS), real * (factor - 1)]
    groups = list(itertools.starmap(range, itertools.pairwise([0, *ends])))
    with ProcessPoolExecutor(2) as pool:
        return add_shards(root, lambda run: pool.map(partial(_distractor_shard, root, run, tuple(sources)), groups))


def around(folder, index, hidden, sources):
    """The grown index with the tracks of another one, of one shard, in place of its real ones.

    It is kept in `folder`, under a name that stands for those tracks and for the distractors.
    """
    first, *others = index.snapshot.catalog.shards
    made_of = first.name, sorted(map(str, _first_shard(hidden).tracks.select(["uri", "digest"]).to_pylist()))
    done = folder / f"around-{hashlib.sha256(repr(made_of).encode()).hexdigest()[:16]}"
    if done.exists():
        return kept(str(done))
    shutil.rmtree(root := f"{done}-unfinished", ignore_errors=True)
    shutil.copytree(index.uri, root, copy_function=os.link)
    numbers = range(first.live_tracks - len(_first_shard(sources[0]).tracks))
    with leased_run(root, "index") as run:
        shards = (_distractor_shard(root, run.name, tuple(sources), numbers, hidden), *others)
        commit(root, index.snapshot, run.name, catalog=replace(index.snapshot.catalog, shards=shards))
    os.rename(root, done)
    return cratedig.open_index(done)


def repeated(root, index, hours):
    """The index with its full shards of distractors named again and again: as costly to search, with nothing new."""
    if latest_snapshot(root):
        return kept(root)
    shutil.copytree(index.uri, root, copy_function=os.link)
    full = index.snapshot.catalog.shards[1:-1]
    count = round((hours - index.snapshot.hours) * 3600 / full[0].seconds)
    again = itertools.islice(itertools.cycle(full), count)
    return add_shards(root, lambda _: [replace(shard, name=f"again-{n}") for n, shard in enumerate(again)])
