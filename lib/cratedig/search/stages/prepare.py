"""Prepare: from a file to the features that travel between tasks, and from those to what a search reads."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from cratedig.audio.decode import open_audio
from cratedig.audio.tags import Tags, read_tags
from cratedig.features import packing
from cratedig.features.frames import Frames, find_peaks_and_frames
from cratedig.features.levels import LevelMeter
from cratedig.features.peaks import Peaks
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.index.fingerprinting import analyse, audio_file
from cratedig.match.reuse.prepare.query import Query
from cratedig.search.plan import Row, SearchPlan
from cratedig.storage import ObjectInfo

LEAST_SIDE_SHARE = 1e-4  # of the energy: a fainter left minus right is a mono song's coding noise

View = tuple[Peaks, Frames]


class Prepared(NamedTuple):
    name: str
    views: list[Query]  # the query as it is, and perhaps its left minus right
    levels: bytes | None = None  # for saying how a copy differs


class _Features(NamedTuple):
    views: list[list[bytes]]
    levels: bytes | None
    tags: Tags | None


def read_query(plan: SearchPlan, info: ObjectInfo, *, in_full: bool = False) -> tuple[float, bytes]:
    """A query's seconds and features. `in_full` adds its levels and its tags to those."""
    denser = msgspec.structs.replace(plan.fingerprint, peak_ranks=plan.query_ranks)
    meter = LevelMeter() if in_full else None
    with audio_file(info, plan.limits) as path:
        heard = analyse(path, denser, plan.limits, with_frames=plan.question.by_frames, meter=meter)
        views = [(heard.peaks, heard.frames), *side_views(plan, path)]
    return heard.seconds, pack_views(views, meter.packed(), read_tags([heard.texts])) if meter else pack_views(views)


def prepare(plan: SearchPlan, row: Row) -> Prepared:
    """`row` has `query`, `seconds` and `features`. The work is done as the stages ask for it."""
    views = enumerate(unpack_views(row["features"]))
    queries = [Query(*view, row["seconds"], plan.query_ranks, plan.question, bool(number)) for number, view in views]
    return Prepared(row["query"], queries, row.get("levels") or _decoded(row["features"]).levels)


def pack_views(views: list[View], levels: bytes | None = None, tags: Tags | None = None) -> bytes:
    arrays = ((packing.pack(peaks), frames.fine, frames.outlines) for peaks, frames in views)
    return msgspec.msgpack.encode(_Features([[array.tobytes() for array in view] for view in arrays], levels, tags))


def unpack_views(features: bytes) -> list[View]:
    views = _decoded(features).views
    return [(packing.unpack(packing.from_bytes(peaks)), Frames.of(fine, outlines)) for peaks, fine, outlines in views]


def unpack_tags(features: bytes) -> Tags:
    return _decoded(features).tags or Tags()


def _decoded(features: bytes) -> _Features:
    return msgspec.msgpack.decode(features, type=_Features)


def side_views(plan: SearchPlan, path: Path) -> list[View]:
    """Voices, kicks and basses lie in the centre, so left minus right can bare a sample. A mono file has none."""
    if not plan.effort.side:
        return []
    energies = np.zeros(2)

    def differences(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        for block in blocks:
            if block.shape[1] < 2:
                return
            side = (block[:, 0] - block[:, 1]) / 2
            energies[:] += side @ side, np.square(block[:, :2]).sum() / 2
            yield side

    with open_audio(path, rate=SAMPLE_RATE, limits=plan.limits, mono=False) as audio:
        peaks, frames = find_peaks_and_frames(differences(audio.blocks()), plan.fingerprint)
    return [(peaks, frames)] if len(peaks) and energies[0] > LEAST_SIDE_SHARE * energies[1] else []
