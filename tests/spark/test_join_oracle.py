import numpy as np

from cratedig.match.reuse.nominate.peak_join import OFFSET_BITS, POSTINGS_PER_HOLDER, SHIFT_BIN_STEPS, count_votes, join
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.prepare.peak_catalog import MemoryCatalog
from cratedig.settings import FingerprintSettings
from tests.crates import TRACK_SECONDS, cut, music, peaks_of, sampling
from tests.plain_join import frame_of_records, plain_votes, postings_frame


def test_compiled_join_and_votes_equal_a_dataframe_join_and_group_by(spark):
    seeds = [*range(12), *[3] * 7]  # the copies make hashes that are too common for weak probes
    catalog = MemoryCatalog([peaks_of(music(s)) for s in seeds], [TRACK_SECONDS] * len(seeds), FingerprintSettings())
    query = peaks_of(sampling(3, cut(music(5), 4, 9), [2, 10], semitones=-2.3))
    probes = make_probes(query, 0, TRACK_SECONDS, 5.0)
    postings, limits = catalog.postings(probes["hash"]), {"semitones": 6.2, "tempo": 1.5, "holders": 20.3}
    unsampled = np.diff(postings.table["first"])[probes["hash"]] <= POSTINGS_PER_HOLDER * 20 / probes["weakness"]
    probes = probes[unsampled]

    collisions = join(probes, postings, **limits)
    offsets = collisions["position"].astype(np.int64) - collisions["tick"] >> OFFSET_BITS
    shifts = np.floor(collisions["shift"].astype(float) / SHIFT_BIN_STEPS + 0.5).astype(int)
    compiled = set(zip(offsets.tolist(), shifts.tolist(), count_votes(collisions)[0].tolist(), strict=True))

    plain = plain_votes(frame_of_records(spark, probes), postings_frame(spark, postings, catalog.timeline), **limits)
    assert compiled == set(map(tuple, plain.collect()))
    assert len(compiled) > 200 and max(votes for _, _, votes in compiled) > 100
    assert len(collisions) < len(join(probes, postings, **limits | {"holders": 1e4}))
