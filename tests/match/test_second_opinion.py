import numpy as np
import pytest

from cratedig.demo.synthesis import compose, produce, repitch
from cratedig.match.second_opinion import RATE, second_opinion
from cratedig.settings.studio import ExplainSettings

TRACK, STRANGER = compose(1, 10, RATE), compose(3, 10, RATE)
QUERY = produce(2, repitch(TRACK[3 * RATE : 7 * RATE], 2), [5], 10, level_db=0, rate=RATE)


@pytest.mark.parametrize(
    "variant", ["partially_fixed", "fully_fixed", "initialised", "selected_bases", "harmonic_percussive"]
)
def test_each_variant_finds_a_repitched_sample_and_prefers_it_to_a_stranger(variant):
    settings = ExplainSettings(nmf=variant)
    opinion = second_opinion(QUERY, TRACK, settings)
    assert opinion.match
    assert opinion.semitones == pytest.approx(2, abs=0.34)
    assert opinion.query_start == pytest.approx(5 + (opinion.track_start - 3) / 2 ** (2 / 12), abs=0.4)
    assert opinion.similarity > second_opinion(QUERY, STRANGER, settings).similarity + 0.1


def test_a_stranger_is_not_similar():
    assert not second_opinion(QUERY, STRANGER, ExplainSettings()).match


@pytest.mark.parametrize("other", [np.zeros(5 * RATE, np.float32), np.ones(100, np.float32)], ids=["silent", "tiny"])
def test_next_to_no_audio_matches_nothing(other):
    for query, track in ((other, TRACK), (TRACK, other), (other, other)):
        assert not second_opinion(query, track, ExplainSettings()).match
