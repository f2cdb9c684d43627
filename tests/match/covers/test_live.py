from functools import cache

import numpy as np
import pytest

from cratedig.features.covers.imprint import FRAME_SECONDS, take_imprint
from cratedig.match.covers import live
from tests.performances import RATE, noisy, perform


@cache
def tracks():
    return [take_imprint([perform(tune)]) for tune in range(6)]


def snippet(tune, start, seconds=8, **how):
    first = round(start / how.get("tempo", 1) * RATE)
    return take_imprint([noisy(perform(tune, band=1, **how)[first : first + seconds * RATE], -3)])


@pytest.mark.parametrize(("semitones", "tempo", "start"), [(0, 1, 0), (-2, 0.85, 11), (1, 1.2, 17), (0.5, 1.05, 5)])
def test_a_snippet_is_placed_in_any_key_and_tempo(semitones, tempo, start):
    query = snippet(3, start, semitones=semitones, tempo=tempo)
    found = live.find_live(query, tracks(), shortlist=2)
    assert len(found) == 2
    assert [number for number in found if found[number].score > live.threshold(1, query)] == [3]
    assert found[3].semitones == semitones
    assert found[3].tempo == pytest.approx(tempo, rel=0.03)
    assert found[3].track_start == pytest.approx(start, abs=0.2)


@pytest.mark.parametrize("query", [snippet(9, 4), take_imprint([np.zeros(8 * RATE)])], ids=["outsider", "silence"])
def test_other_audio_is_no_match(query):
    found = live.find_live(query, [*tracks(), query[:1] * 0, query * 0], shortlist=10)
    assert max(likeness.score for likeness in found.values()) < live.threshold(1, query)


def test_clean_tunes_of_one_key_tempo_and_tone_seldom_match_each_other():
    queries = [take_imprint([perform(tune, 10)]) for tune in range(10, 30)]
    best = [max(found.score for found in live.find_live(query, tracks(), shortlist=6).values()) for query in queries]
    assert sum(score > live.threshold(1, queries[0]) for score in best) <= 3


def test_a_long_query_is_searched_in_several_places_at_a_higher_threshold():
    query = np.concatenate([snippet(9, 0, 20), snippet(2, 10, 10)])
    found = live.find_live(query, tracks(), shortlist=2)[2]
    assert found.score > live.threshold(1, query) > live.threshold(1, query[:100])
    assert found.query_start - found.track_start == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("frame", [0, live.RUN_FRAMES - 40, live.RUN_FRAMES, 2 * live.RUN_FRAMES + 400])
def test_no_place_in_a_long_track_is_missed(frame):
    track = np.random.default_rng(0).integers(0, 2**64, (2 * live.RUN_FRAMES + 500, 2), np.uint64)
    found = live.find_live(track[frame : frame + 100], [track], shortlist=1)[0]
    assert (found.track_start, found.tempo, found.semitones) == pytest.approx((frame * FRAME_SECONDS, 1, 0))


def test_every_part_of_a_long_query_is_tried():
    query = np.random.default_rng(0).integers(0, 2**63, (round(140 / FRAME_SECONDS), 2)).astype(np.uint64)
    track = take_imprint([perform(1)])
    query[round(9 / FRAME_SECONDS) :][: round(12 / FRAME_SECONDS)] = track[100:][: round(12 / FRAME_SECONDS)]
    (found,) = live.find_live(query, [track], shortlist=1).values()
    assert found.score > live.threshold(1, query)
    assert found.query_start == pytest.approx(10, abs=1)
