import numpy as np
import pytest
from scipy import signal

from cratedig.demo.synthesis import compose
from cratedig.errors import UnusableAudioError
from cratedig.match.loops.known import RATE, find_loops, pick_starts
from cratedig.match.loops.learning import learn_loops
from cratedig.settings.studio import LoopSettings
from tests.drumming import beat

SECONDS, LEAD = 2.0, 0.313
LOOPS = [compose(seed, SECONDS, RATE) for seed in (1, 2)] + [beat(RATE, 1, bpm=120)]
BARS, GAINS = [(0, 1, 2, 5, 6, 8), (2, 3, 4, 6, 7), (1, 2, 4, 5, 9)], (1.0, 0.6, 0.8)


def arranged(loops=LOOPS, bars=BARS, gains=GAINS):
    track = np.zeros(round((LEAD + 10 * SECONDS) * RATE), np.float32)
    for loop, played, gain in zip(loops, bars, gains, strict=True):
        for bar in played:
            track[round((LEAD + bar * SECONDS) * RATE) :][: len(loop)] += gain * loop
    return track


def assert_plays(arrangement, loop, bars, tolerance=0.05):
    starts = [play.start for play in arrangement.plays if play.loop == loop]
    assert starts == pytest.approx([LEAD + SECONDS * bar for bar in bars], abs=tolerance)


@pytest.mark.parametrize("method", ["combined", "peaks", "nmfd"])
def test_each_method_finds_the_plays_and_their_gains(method):
    found = find_loops(arranged(), LOOPS, LoopSettings(method=method))
    for loop, bars in enumerate(BARS):
        assert_plays(found, loop, bars, tolerance=0.001)
    assert [play.gain for play in found.plays] == pytest.approx([GAINS[play.loop] for play in found.plays], abs=0.1)


def test_the_gain_of_a_play_that_starts_between_two_samples():
    track = signal.resample(arranged(), 2 * len(arranged()))[1::2]
    plays = find_loops(track, LOOPS, LoopSettings()).plays
    assert [play.gain for play in plays] == pytest.approx([GAINS[play.loop] for play in plays], rel=0.1)
    assert len(plays) == sum(map(len, BARS))


def test_under_other_music_a_loop_is_found_and_an_absent_one_is_not():
    track = arranged()
    found = find_loops(track + compose(9, len(track) / RATE, RATE), [compose(5, 3, RATE), LOOPS[1]], LoopSettings())
    assert_plays(found, 0, [])
    assert_plays(found, 1, BARS[1])


def test_a_loop_that_repeats_itself_is_counted_once_a_play():
    loop = np.tile(compose(4, SECONDS / 8, RATE), 8)
    assert_plays(find_loops(arranged([loop], [range(9)], [1]), [loop], LoopSettings()), 0, range(9))


def test_a_loop_whose_waveform_effects_have_changed_is_found():
    rng = np.random.default_rng(0)
    room = rng.standard_normal(RATE // 20) * np.exp(-np.arange(RATE // 20) / 200)
    found = find_loops(signal.oaconvolve(arranged(), room / 10).astype(np.float32), LOOPS, LoopSettings())
    for loop, bars in enumerate(BARS):
        assert_plays(found, loop, bars)


def test_a_loop_longer_than_the_track_or_a_silent_track_gives_no_error():
    assert [play.start for play in find_loops(LOOPS[0][: 3 * RATE // 2], LOOPS[:1], LoopSettings()).plays] == [0]
    assert find_loops(np.zeros(5 * RATE, np.float32), LOOPS, LoopSettings()).plays == []


def test_starts_do_not_overlap():
    evidence = np.zeros(100)
    evidence[[0, 15, 30, 60]] = 0.8, 1, 0.8, 0.1
    assert pick_starts(evidence, 30) == [0, 30]


@pytest.mark.parametrize("loop_seconds", [SECONDS, None])
def test_loops_are_learned_and_numbered_as_they_enter(loop_seconds):
    found = learn_loops(arranged(), 3, loop_seconds=loop_seconds)
    for learned, loop in enumerate((0, 2, 1)):
        assert_plays(found, learned, BARS[loop], tolerance=0.1)


def test_a_track_too_short_to_repeat_is_refused():
    with pytest.raises(UnusableAudioError, match="too short"):
        learn_loops(LOOPS[0][:RATE], 2)
