"""The scorer, the law of chance and the shortlist, as pure functions."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.match.audio_check.check import AudioEvidence
from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.decide.significance import CHANCE_SCALE, SAMPLE_LAW, Chance
from cratedig.match.reuse.decide.weights import CLIP_WEIGHTS, FAINT_WEIGHTS, SAMPLE_WEIGHTS
from cratedig.match.reuse.evidence import audio, terms_of
from cratedig.match.reuse.evidence.replay import is_replayed
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR, best_of

PLAIN = {"nats": 20.0, "quick": 9.0, "slow": 7.0, "coherence": 0.2, "frames": 30.0, "cuts": 0.0, "slips": 0.0}
PLAIN |= {"surprise": 0.0, "pitch_nats": 25.0, "semitones": 2.0}


def test_the_score_is_the_weighted_sum_of_the_terms():
    weights = {"has_frames": -10, "quick": 2, "nats": 0.5, "pitch_nats": 1, "nats_alone": 100}
    assert score(PLAIN, weights) == -10 + 2 * 9 + 0.5 * 20 + 5
    assert score(PLAIN, {"has_frames": -10}) == 0


def test_peaks_without_frames_score_their_nats_and_a_fragment_a_third():
    assert score({"nats": 42.0}, SAMPLE_WEIGHTS) == score({"nats": 42.0}, CLIP_WEIGHTS) == 42
    assert score({"nats": 42.0, "fragment": 1.0}, CLIP_WEIGHTS) == 14


def test_every_weight_has_a_term():
    terms = terms_of(PLAIN | {"side": 1.0} | audio.named(AudioEvidence(waveform=99))) | terms_of({"nats": 1.0})
    assert SAMPLE_WEIGHTS.keys() | CLIP_WEIGHTS.keys() | FAINT_WEIGHTS.keys() <= terms.keys()


@settings(derandomize=True)
@given(st.sampled_from(["nats", "quick", "slow"]), st.floats(0, 100))
def test_more_agreement_never_lowers_the_score(name, more):
    assert score(PLAIN | {name: PLAIN[name] + more}, SAMPLE_WEIGHTS) >= score(PLAIN, SAMPLE_WEIGHTS)


@pytest.mark.parametrize("name", ["cuts", "surprise", "side"])
def test_freedom_costs_points(name):
    assert score(PLAIN | {name: 1.0}, SAMPLE_WEIGHTS) < score(PLAIN, SAMPLE_WEIGHTS)


def test_an_audio_check_that_does_not_confirm_changes_no_score():
    assert score(PLAIN | audio.named(AudioEvidence(spectrum=8)), SAMPLE_WEIGHTS) == score(PLAIN, SAMPLE_WEIGHTS)


def test_scattered_hits_add_little_and_a_passage_that_agrees_along_its_line_adds_much():
    def gain(**heard):
        return score(PLAIN | audio.named(AudioEvidence(**heard)), SAMPLE_WEIGHTS) - score(PLAIN, SAMPLE_WEIGHTS)

    assert 0 < gain(slices=300) < 7 and gain(waveform=300) > 40


def test_a_long_passage_without_exact_peaks_is_a_replay_and_a_short_one_is_not():
    rival = {"rival_nats": 10.0, "rival_tempo": 1.0}
    assert is_replayed(PLAIN | rival | {"rival_frames": 140.0})
    assert not is_replayed(PLAIN | rival | {"rival_frames": 20.0})
    assert not is_replayed(PLAIN | rival | {"rival_frames": 140.0, "nats": 90.0})


def test_the_audio_settles_a_doubtful_replay_either_way():
    doubtful, likely = (PLAIN | {"rival_nats": 10.0, "rival_tempo": 1.0, "rival_frames": n} for n in (70.0, 140.0))
    assert not is_replayed(doubtful) and is_replayed(doubtful | audio.named(AudioEvidence()))
    assert is_replayed(likely) and not is_replayed(likely | audio.named(AudioEvidence(waveform=99)))


@settings(derandomize=True)
@given(hours=st.floats(1, 1e6), seconds=st.floats(10, 3600), rate=st.floats(1e-9, 0.5))
def test_chance_at_the_threshold_is_the_rate(hours, seconds, rate):
    law = Chance(SAMPLE_LAW, hours)
    assert -math.expm1(-law.expected(law.threshold(rate, seconds), seconds)) == pytest.approx(rate)
    larger = Chance(SAMPLE_LAW, 100 * hours).threshold(rate, seconds)
    assert larger - law.threshold(rate, seconds) == pytest.approx(CHANCE_SCALE * math.log(100))


def shortlist(nominees, count):
    """Of (name, strength, year)."""
    return [
        one[0] for one in best_of(nominees, count, name=lambda n: n[0], strength=lambda n: n[1], year=lambda n: n[2])
    ]


def test_clear_nominees_and_copies_take_no_place_from_the_others():
    nominees = [(1, 5.0, None), (2, 1.0, None), (3, 0.9, None), (3, 0.8, None), (4, 0.5, None), (5, 0.4, None)]
    assert shortlist(nominees, 2) == [1, 2, 3, 3, 4]


def test_the_earliest_of_a_thousand_clear_nominees_is_kept_although_it_is_the_weakest():
    kept = shortlist([(0, 1.1, 1969), *((name, 2.0 + name, 1990) for name in range(1, 1000))], 0)
    assert len(kept) == MOST_CLEAR and {0, 999} <= set(kept)
