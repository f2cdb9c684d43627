"""Copies within the batch. The deliveries are dealt into blocks, and each block stands in for a shard."""

import math
import zlib
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from cratedig.features.frames import Frames
from cratedig.search.pipeline import Rows, Shuffler
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.screening.copies import COPIES, judge_copies, nominate_copies
from cratedig.search.stages.prepare import pack_views, prepare, unpack_tags
from cratedig.search.targets import Loose, LooseRecordings, Target

SEATS = pa.schema(
    {
        "meeting": pa.string(),  # of one block as queries with one as tracks
        "is_query": pa.bool_(),
        "is_track": pa.bool_(),
        "query": pa.string(),
        "seconds": pa.float64(),
        "features": pa.binary(),
    }
)
BLOCK_HOURS = 20.0  # chosen: a task holds two blocks, at about 8 MB an hour


def find_batch_copies(plan: SearchPlan, mover: Shuffler[Rows], deliveries: Rows, seconds: float) -> Rows:
    """Rows of COPIES, both ways round. `seconds` are those of all the deliveries."""
    blocks = max(1, math.ceil(seconds / 3600 / BLOCK_HOURS))
    seats = mover.each(deliveries, partial(_seat, plan, blocks), SEATS)
    return mover.by("meeting", seats, partial(_meet, plan), COPIES)


def _seat(plan: SearchPlan, blocks: int, deliveries: Iterable[Row]) -> Iterator[Row]:
    for row in (row for row in deliveries if row.get("features")):
        prepared, own = prepare(plan, row), zlib.crc32(row["query"].encode(errors="surrogatepass")) % blocks
        light = pack_views([(prepared.views[0].peaks, Frames.join([]))], prepared.levels, unpack_tags(row["features"]))
        delivery = {"query": row["query"], "seconds": row["seconds"], "features": light}
        for queries, tracks in {pair for other in range(blocks) for pair in ((own, other), (other, own))}:
            yield delivery | {"meeting": f"{queries} {tracks}", "is_query": own == queries, "is_track": own == tracks}


def _meet(plan: SearchPlan, seats: list[Row]) -> Iterator[Row]:
    seats = sorted(seats, key=lambda seat: seat["query"])
    tracks = {seat["query"]: prepare(plan, seat) for seat in seats if seat["is_track"]}
    loose = [Loose(uri, one.views[0].peaks, None, one.views[0].seconds, one.levels) for uri, one in tracks.items()]
    tags = {seat["query"]: unpack_tags(seat["features"]) for seat in seats}
    recordings = LooseRecordings(loose, plan.fingerprint)
    for seat in (seat for seat in seats if seat["is_query"]):
        others = Target("", recordings, np.array([uri != seat["query"] for uri in tracks], bool))
        if others.wanted.any():
            prepared = tracks.get(seat["query"]) or prepare(plan, seat)
            for row in judge_copies(prepared, others, list(nominate_copies(prepared, others))):
                yield row | {"in_batch": True, "artist": tags[row["track"]].artist, "title": tags[row["track"]].title}
