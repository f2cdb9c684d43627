"""The landmark search on synthesised music, without an index."""

from dataclasses import replace
from types import SimpleNamespace

import librosa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.demo.synthesis import overlay, repitch
from cratedig.features.frames import Frames
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.decide.redundancy import redundant
from cratedig.match.reuse.describe.occurrences import find_occurrences
from cratedig.match.reuse.effort import EFFORTS
from cratedig.match.reuse.nominate.by_peaks import work_done
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.question import SAMPLES
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.search.handle import plan_for
from cratedig.search.in_process import InProcess
from cratedig.search.pipeline import find_candidates
from cratedig.search.request import Request
from cratedig.search.stages.prepare import pack_views
from cratedig.search.targets import Loose, LooseRecordings
from cratedig.settings import FingerprintSettings, Settings
from tests.crates import RATE, cut, music, peaks_of, sampling

IDENTIFY, NORMAL = Request.to_identify(), Request.for_samples()
SECONDS = 60
TIME = np.arange(30 * RATE) / RATE


def catalog_of(recordings):
    return catalog_of_peaks([(peaks_of(x), len(x) / RATE) for x in recordings])


def catalog_of_peaks(recordings):
    loose = [Loose(str(number), peaks, None, seconds) for number, (peaks, seconds) in enumerate(recordings)]
    return LooseRecordings(loose, FingerprintSettings())


@pytest.fixture(scope="module")
def catalog():
    return catalog_of([track(seed) for seed in range(8)])


def track(seed):
    return music(seed, SECONDS)


def find(catalog, samples, request=NORMAL):
    return find_peaks_in(catalog, peaks_of(samples.astype(np.float32)), len(samples) / RATE, request)


def find_peaks_in(catalog, peaks, seconds, request):
    """The matches of each recording, best first."""
    plan = replace(
        plan_for(request, FingerprintSettings(), Settings(), 6), question=replace(request.question, query_ranks=0)
    )
    query = {"query": "", "seconds": seconds, "features": pack_views([(peaks, Frames.join([]))])}
    found = {}
    for row in sorted(find_candidates(plan, InProcess([query], {"": catalog.target})), key=lambda row: -row["score"]):
        if row["match"]:
            found.setdefault(int(row["track"]), []).append(SimpleNamespace(**row))
    return found


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 7), start=st.floats(0, 56), semitones=st.floats(-2, 2))
def test_a_clip_from_anywhere_is_placed(catalog, seed, start, semitones):
    found = find(catalog, repitch(cut(track(seed), start, start + 4), semitones), IDENTIFY)
    assert list(found) == [seed]
    (passage,) = found[seed]
    assert (passage.track_start, passage.query_start) == pytest.approx((start, 0), abs=0.1)
    assert passage.semitones == pytest.approx(semitones, abs=0.05)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("semitones", [-5.9, 0, 2.4, 5.9])
def test_a_repitched_loop_is_found_with_every_occurrence(catalog, effort, semitones):
    tempo = 2 ** (semitones / 12)
    starts = [3 + 3 / tempo * n for n in range(4)]
    found = find(
        catalog,
        sampling(100, cut(track(2), 20, 23), starts, semitones=semitones, seconds=30),
        Request.for_samples(effort),
    )
    assert list(found) == [2]
    (passage,) = found[2]
    assert (passage.semitones, passage.tempo) == pytest.approx((semitones, tempo), abs=0.02)
    assert (passage.track_start, passage.track_end) == pytest.approx((20, 23), abs=0.4)
    assert passage.occurrences == pytest.approx(starts, abs=0.4)


@pytest.mark.parametrize(("semitones", "tempo"), [(0, 0.71), (0, 1.41), (5, 0.8), (-6, 1.2)])
def test_pitch_and_tempo_may_change_independently(catalog, semitones, tempo):
    shifted = repitch(cut(track(4), 10, 16), semitones)
    sample = librosa.effects.time_stretch(shifted, rate=tempo / 2 ** (semitones / 12), n_fft=512)
    passage = find(catalog, sampling(101, sample, [5], level_db=3))[4][0]
    assert (passage.semitones, passage.tempo) == pytest.approx((semitones, tempo), abs=0.03)


def test_an_alignment_that_runs_into_the_next_pass_hides_no_occurrence():
    starts = [2.0, 6.0, 10.0, 14.0, 18.0]
    query = Query(
        peaks_of(sampling(107, cut(track(3), 20, 24), starts, level_db=3, seconds=30)), Frames.join([]), 30, 70, SAMPLES
    )
    overlong = Alignment(500, 0, 1, offset=6 - 20, start=17, end=24)
    found = find_occurrences(query, peaks_of(track(3)), overlong)
    assert [occurrence.query_span[0] for occurrence in found] == pytest.approx(starts, abs=0.3)


def test_a_stab_is_found_and_counted(catalog):
    starts = [2 + 1.5 * n for n in range(10)]
    (passage,) = find(catalog, sampling(102, cut(track(1), 30, 30.8), starts, semitones=1.5, level_db=3))[1]
    assert passage.occurrences == pytest.approx(starts, abs=0.3)


def test_a_chopped_sample_is_one_passage(catalog):
    slices = np.array_split(cut(track(6), 12, 17), 6)
    chopped = np.concatenate([slices[n] for n in (3, 0, 5, 2, 4, 1)])
    (passage,) = find(catalog, sampling(103, chopped, [4, 9, 14], level_db=3, seconds=25))[6]
    assert (passage.track_start, passage.track_end) == pytest.approx((12, 17), abs=1)
    assert passage.occurrences == pytest.approx([4, 9, 14], abs=1)


def test_layered_sources_and_several_passages_of_one_are_all_found(catalog):
    song = sampling(104, cut(track(0), 5, 9), [2, 6], level_db=3, seconds=30)
    song = overlay(song, cut(track(0), 40, 44), [20], 3, RATE)
    song = overlay(song, cut(track(7), 30, 35), [3], 0, RATE)
    found = find(catalog, song)
    assert {(number, round(p.track_start), len(p.occurrences)) for number in found for p in found[number]} == {
        (0, 5, 2),
        (0, 40, 1),
        (7, 30, 1),
    }


def test_an_hour_long_mix_lists_each_play_once_with_its_times(catalog):
    plays = [(n % 8, 5.0 * (n // 8 % 2)) for n in range(72)]
    parts = [peaks_of(track(seed)).between(start, start + 50) for seed, start in plays]
    moved = [Peaks(p.seconds - plays[n][1] + 50 * n, p.semitones, p.rank) for n, p in enumerate(parts)]
    found = find_peaks_in(catalog, Peaks.join(moved), 3600, IDENTIFY)
    offsets = sorted((at - p.track_start, number) for number in found for p in found[number] for at in p.occurrences)
    assert [number for _, number in offsets] == [seed for seed, _ in plays]
    assert [offset for offset, _ in offsets] == pytest.approx([50 * n - plays[n][1] for n in range(72)], abs=0.1)


def test_a_play_that_is_talked_over_is_one_occurrence(catalog):
    interrupted = np.concatenate([cut(track(3), 0, 25), cut(music(105), 0, 12), cut(track(3), 37, 60)])
    (passage,) = find(catalog, interrupted, IDENTIFY)[3]
    assert (passage.track_start, passage.track_end, *passage.occurrences) == pytest.approx((0, 60, 0), abs=0.1)


def test_the_score_does_not_depend_on_where_the_clip_sits(catalog):
    clip = cut(track(5), 10, 16)
    queries = [np.concatenate([silence(at), clip, silence(90 - at)]) for at in (3.2, 20.8, 44.8, 62.4, 87.008)]
    scores = [find(catalog, query, IDENTIFY)[5][0].score for query in queries]
    assert max(scores) / min(scores) < 1.02


def test_times_are_right_ten_hours_into_both_sides():
    peaks = peaks_of(track(1))
    late = catalog_of_peaks([(Peaks(peaks.seconds + 35_940, peaks.semitones, peaks.rank), 36_000)])
    clip = peaks_of(cut(track(1), 40, 50))
    (passage,) = find_peaks_in(late, Peaks(clip.seconds + 35_000, clip.semitones, clip.rank), 36_000, IDENTIFY)[0]
    assert passage.track_start - passage.query_start == pytest.approx(980, abs=0.02)


def test_a_vinyl_rip_that_runs_fast_is_one_passage(catalog):
    rip = repitch(track(2), 12 * np.log2(1.025)) + np.random.default_rng(0).normal(
        0, 0.005, round(SECONDS * RATE / 1.025)
    )
    passages = find(catalog, rip, IDENTIFY)[2]
    assert [passage.tempo for passage in passages] == pytest.approx([1.025], abs=0.001)


def test_unrelated_music_does_not_match(catalog):
    assert [find(catalog, music(seed, 30)) for seed in range(200, 206)] == [{}] * 6


def tones(*hertz):
    return sum(np.sin(2 * np.pi * f * TIME) for f in hertz) / (2 * len(hertz))


def noise(seed, level=0.1):
    return np.random.default_rng(seed).normal(0, level, len(TIME))


def sixteen_bit(samples):
    return np.rint(samples * 32767) / 32767


def drum_machine(seed, beat=0.5):
    """Another piece over the very same kick, snare and hat."""
    time, rng = TIME[: RATE // 4], np.random.default_rng(9)
    kick = np.sin(2 * np.pi * (55 * time + 4 * (1 - np.exp(-time * 30)))) * np.exp(-time * 14)
    snare = (rng.normal(0, 0.4, len(time)) + np.sin(2 * np.pi * 190 * time) / 2) * np.exp(-time * 18)
    hat = np.diff(rng.normal(0, 0.15, len(time) + 1)) * np.exp(-time * 60)
    mix = music(seed, 30) / 6
    for sound, every, first in ((kick, 2 * beat, 0), (snare, 2 * beat, beat), (hat, beat / 2, 0)):
        for start in np.arange(first, 29, every):
            mix[round(start * RATE) :][: len(sound)] += sound / 2
    return mix


def chord(seed):
    """Another piece over the very same chord, struck every second."""
    partials = [pitch * n for pitch in (261.63, 329.63, 392.0) for n in (1, 2, 3, 4)]
    return music(seed, 30) / 6 + tones(*partials) * np.exp(-(TIME % 1) * 3)


@pytest.mark.parametrize("effort", [IDENTIFY, NORMAL], ids=["identify", "samples"])
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda seed: noise(seed, 3e-5), id="dither"),
        pytest.param(lambda seed: noise(seed), id="noise"),
        pytest.param(lambda seed: tones(50, 100, 150, 200, 250, 350) + noise(seed, 1e-3), id="hum"),
        pytest.param(lambda seed: sixteen_bit(tones(60, 120, 180, 300)), id="exact hum"),
        pytest.param(lambda seed: sixteen_bit(tones(1000)), id="test tone"),
        pytest.param(lambda seed: sixteen_bit(tones(997)), id="odd test tone"),
        pytest.param(lambda seed: sixteen_bit(tones(261.63, 329.63, 392.0)), id="held chord"),
        pytest.param(chord, id="struck chord"),
        pytest.param(drum_machine, id="drum machine"),
        pytest.param(lambda seed: drum_machine(seed, 0.5 + 0.06 * (seed % 2)), id="drum machine, other tempo"),
    ],
)
def test_common_property_does_not_match(make, effort):
    one, other = (np.concatenate([make(seed), music(seed + 10, 10)]).astype(np.float32) for seed in (300, 301))
    assert find(catalog_of([one]), other, effort) == {}


def organ(seed):
    """A tune on a strict grid of its own, in equal temperament, of notes with exact overtones."""
    rng, time = np.random.default_rng(seed), TIME[: RATE // 4 + 60 * seed]
    notes = 110 * 2 ** (rng.choice([0, 2, 4, 5, 7, 9, 11, 12, 14, 16, 17, 19], 120) / 12)
    envelope = -np.expm1(-time * 200) * np.exp(-time * 12)
    return np.concatenate(
        [sum(np.sin(2 * np.pi * f * n * time) / n for n in range(1, 9)) * envelope / 4 for f in notes]
    )


def test_other_tunes_on_an_instrument_with_exact_overtones_do_not_match():
    catalog = catalog_of([organ(seed).astype(np.float32) for seed in range(4)])
    assert [find(catalog, organ(seed)) for seed in range(4, 8)] == [{}] * 4
    assert list(find(catalog, cut(organ(2), 5, 15))) == [2]


def test_a_track_that_repeats_one_loop_keeps_its_hashes():
    looped = np.tile(cut(music(7), 2, 6), 150)
    assert list(find(catalog_of([track(0), looped]), sampling(106, cut(music(7), 2, 6), [5], level_db=3))) == [1]


def test_many_near_copies_are_still_found_and_collisions_stay_bounded():
    peaks, clip = peaks_of(music(7)), cut(music(7), 2, 10)
    work = []
    for copies in (400, 1600):
        work_done.clear()
        assert len(find(catalog_of_peaks([(peaks, 20)] * copies), clip, IDENTIFY)) >= 10
        work.append(work_done["collisions"])
    assert work[1] < 2.5 * work[0]


def test_each_of_forty_differently_degraded_copies_is_found():
    copies = [music(7) + noise(seed, 0.001 * seed)[: len(music(7))].astype(np.float32) for seed in range(40)]
    found = find(catalog_of(copies), cut(music(7), 2, 12), IDENTIFY)
    assert len(found) == 40
    assert not any(
        redundant([p[0].score for p in found.values()], [np.frombuffer(p[0].hits, "<i4") for p in found.values()])
    )


def test_a_redundant_passage_is_weak_shares_its_peaks_and_is_no_older():
    scores, hits = [900, 100, 100, 500], [np.arange(100), np.arange(20), np.arange(200, 220), np.arange(90)]
    assert redundant(scores, hits) == [False, True, False, False]
    assert redundant(scores, hits, [1990, 1970, None, 1995]) == [False] * 4
