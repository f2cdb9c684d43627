"""A passage of another song's whole mix, against a loop that both songs take from one record."""

import numpy as np
import pytest

from cratedig.match.copies.lifts import is_lifted
from cratedig.search.handle import plan_for
from cratedig.search.request import Request
from cratedig.search.stages.prepare import pack_views, prepare
from cratedig.search.stages.verify import verify
from cratedig.search.targets import Loose, LooseRecordings
from cratedig.settings import Settings
from tests.crates import RATE, TRACK_SECONDS, cut, frames_of, music, peaks_of, sampling

PLAN = plan_for(Request.for_samples(), Settings().fingerprint, Settings(), 1.0)
LOOP = cut(music(0), 4, 8)


def evidence(query, track):
    """The rows of one pair, most hits first."""
    features = pack_views([(peaks_of(query), frames_of(query))])
    prepared = prepare(PLAN, {"query": "query", "seconds": TRACK_SECONDS, "features": features})
    tracks = LooseRecordings([Loose("track", peaks_of(track), frames_of(track), len(track) / RATE)], PLAN.fingerprint)
    rows = verify(PLAN, prepared, tracks.target(), [{"recording": 0, "view": 0, "section": 0, "spare": False}])
    return sorted(rows, key=lambda row: -len(row["hits"]))


@pytest.mark.parametrize("semitones", [0, 3])
def test_only_a_song_that_takes_the_whole_mix_lifts_it(semitones):
    starts = 2 + np.arange(3) * 4 / 2 ** (semitones / 12)
    earlier, looping = (sampling(seed, LOOP, starts, semitones=semitones) for seed in (1, 2))
    lifting = sampling(3, cut(earlier, 3, 11), [5], level_db=6)
    for song, expected in ((lifting, True), (looping, False)):
        reaches = [row["reach"] for row in evidence(song, music(0)) if row.get("reach")]
        assert reaches
        assert is_lifted(evidence(song, earlier)[0]["hits"], reaches, semitones) is expected
