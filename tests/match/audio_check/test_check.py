import numpy as np
import pytest
from scipy import signal

from cratedig.match.audio_check.check import RATE, AudioEvidence, Claim, compare, is_confirmed, nats, spans
from tests.match.audio_check.claims import chopped, claim_of, cut, evidence_of, music, passage, repitched, song_with
from tests.performances import noisy, played_by_hand


def by_waveform(evidence):
    return is_confirmed(AudioEvidence(waveform=evidence.waveform))


def vocoded(samples, tempo):
    """Stretched by a phase vocoder, which keeps the magnitudes and makes up new phases."""
    transform = signal.ShortTimeFFT(signal.get_window("hann", 1024), 128, RATE)
    spectra = transform.stft(samples)
    places = np.arange(0, spectra.shape[1] - 1, tempo).astype(int)
    phases = np.cumsum(np.angle(spectra[:, places + 1] * np.conj(spectra[:, places])), axis=1)
    return transform.istft(np.abs(spectra[:, places]) * np.exp(1j * phases)).astype(np.float32)


@pytest.mark.parametrize("semitones", [0.0, 2.37, -4.6])
def test_a_buried_sample_is_confirmed_from_a_rough_claim(semitones):
    song = song_with(repitched(semitones), level_db=-12)
    assert by_waveform(evidence_of(claim_of([3.2], semitones + 0.22), song))


def test_a_sample_played_backwards_is_confirmed_only_as_that():
    song = song_with(repitched(1)[::-1])
    assert by_waveform(evidence_of(claim_of(semitones=1, backwards=True), song))
    assert not is_confirmed(evidence_of(claim_of(semitones=1), song))


def test_the_path_follows_the_wow_of_a_turntable():
    clock = np.arange(len(passage()))
    wavering = np.interp(clock + 8 * np.sin(2 * np.pi * 0.55 * clock / RATE), clock, passage()).astype(np.float32)
    steady, wowed = (evidence_of(claim_of(), song_with(sample)).waveform for sample in (passage(), wavering))
    assert wowed > 0.7 * steady > 0


def test_slices_are_found_in_any_order():
    evidence = evidence_of(claim_of(), song_with(chopped(passage(), [5, 7, 6, 0, 2, 1, 4, 3])))
    assert is_confirmed(AudioEvidence(slices=evidence.slices))
    assert not by_waveform(evidence)


def test_the_spectrum_outlasts_a_phase_vocoder():
    evidence = evidence_of(claim_of(tempo=0.81), song_with(vocoded(passage(), 0.8), level_db=0))
    assert is_confirmed(AudioEvidence(spectrum=evidence.spectrum))


def test_the_full_band_hears_a_sample_that_has_only_its_treble():
    treble = signal.sosfilt(signal.butter(16, 4500, "highpass", fs=RATE, output="sos"), passage())
    evidence = evidence_of(claim_of(), song_with(treble.astype(np.float32), level_db=-25))
    assert is_confirmed(AudioEvidence(full_band=evidence.full_band))
    assert not by_waveform(evidence)


def test_one_clear_play_is_enough():
    starts = [1.0, 7.0, 13.0]
    assert is_confirmed(evidence_of(claim_of(starts), song_with(passage(), starts[1:2])))


def test_a_replay_is_not_confirmed():
    first, second = played_by_hand(0, RATE, 12), played_by_hand(1, RATE, 12)
    claim = Claim(2, 8, 2, 8, 0.0, 1.0)
    assert not is_confirmed(evidence_of(claim, second, first))
    assert is_confirmed(evidence_of(claim, noisy(first, 0), first))


def test_unrelated_music_earns_no_more_than_chance_allows():
    found = [evidence_of(claim_of(), music(seed)) for seed in range(3, 11)]
    assert np.mean(list(map(nats, found))) < 1.5  # a tail of exp(-x) has a mean of 1
    assert not any(map(is_confirmed, found))


def test_one_shared_hit_is_no_sample():
    hit = np.random.default_rng(0).standard_normal(round(0.15 * RATE), np.float32)
    song, track = music(2).copy(), music(1).copy()
    song[5 * RATE :][: len(hit)] += hit
    track[7 * RATE :][: len(hit)] += hit
    assert not is_confirmed(evidence_of(claim_of(), song, track))


def test_shared_silence_is_no_evidence():
    song, track = music(2).copy(), music(1).copy()
    cut(song, 4, 6.5)[:] = cut(track, 6, 8.5)[:] = 0
    assert nats(evidence_of(claim_of(), song, track)) < 2


def test_the_level_of_a_file_does_not_matter():
    song = song_with(passage())
    assert evidence_of(claim_of(), song * 2**-20) == pytest.approx(evidence_of(claim_of(), song))


@pytest.mark.parametrize(
    "excerpt", [np.zeros(0), np.ones(100), np.zeros(5 * RATE), np.full(5 * RATE, np.nan)], ids=lambda one: len(one)
)
def test_an_excerpt_without_sound_gives_no_evidence(excerpt):
    assert compare(claim_of(), [excerpt], [passage()]) == AudioEvidence()
    assert compare(claim_of(), [passage()], [excerpt]) == AudioEvidence()
    assert nats(AudioEvidence()) == 0


@pytest.mark.parametrize("semitones", [-12.0, 0.0, 12.0])
def test_the_shortest_excerpts_are_compared(semitones):
    evidence = compare(Claim(0, 0.2, 0, 0.2, semitones, 1.0), [cut(music(2), 0, 0.25)], [cut(music(1), 0, 0.25)])
    assert np.isfinite(evidence).all() and not is_confirmed(evidence)


def test_a_sample_that_fills_both_files_is_confirmed():
    short = cut(music(1), 5, 6.5)
    assert is_confirmed(evidence_of(Claim(0, 1.5, 0, 1.5, 0.0, 1.0, [0.0]), noisy(short, 0), short))


@pytest.mark.parametrize(
    "claim",
    [
        Claim(0, 0.3, 0, 0.3, 0, 1),
        Claim(0, 3000, 10, 3010, 0, 1, [0]),
        Claim(1, 2, 0, 40, 5, 2, range(1, 500, 2), True),
    ],
)
def test_little_is_read_however_long_the_claim(claim):
    for side in spans(claim):
        assert all(0 <= start < end for start, end in side)
        assert 1 < sum(end - start for start, end in side) <= 45
