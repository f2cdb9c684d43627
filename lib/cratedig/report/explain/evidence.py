"""Gathering what the page shows."""

from dataclasses import dataclass

import numpy as np
import soxr

from cratedig.features.frames import Frames, find_peaks_and_frames
from cratedig.features.peaks import Peaks
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.match import second_opinion as nmf
from cratedig.match.reuse.describe.peak_pairs import Agreement, agreeing_peaks
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.pair import match_pair, pair_threshold
from cratedig.report.recording import Recording
from cratedig.settings import Settings

RATE = 32000
# These keep the page near a megabyte for each passage, however long the files are.
DETAILED_PASSAGES = 3
SHOWN_SECONDS = 12.0
# Less than this is too short to judge by ear.
LEAST_PLAYED_SECONDS = 1.5
ALIGNED_SECONDS = 60.0
# The spectrograms show this much on either side of the passage; the second opinion hears up to this much before it.
MARGIN_SECONDS, LEAD_SECONDS = 0.5, 2.0
# A stretch that moves the end of the passage by less than this is not worth a phase vocoder's smear.
INAUDIBLE_SECONDS = 0.02


@dataclass(frozen=True)
class Side:
    uri: str
    name: str  # artist and title, or else the file's name
    seconds: float


@dataclass(frozen=True)
class Excerpt:
    samples: np.ndarray  # mono at RATE
    start: float  # seconds into the file

    def cut(self, start: float, seconds: float) -> np.ndarray:
        return self.samples[max(round((start - self.start) * RATE), 0) :][: max(round(seconds * RATE), 1)]


@dataclass(frozen=True)
class Detail:
    passage: Passage
    track_seconds: float  # how much of the passage is shown
    track: Excerpt
    query: Excerpt
    agreement: Agreement
    opinion: nmf.Opinion


@dataclass(frozen=True)
class Evidence:
    query: Side
    track: Side
    threshold: float
    passages: list[Passage]  # the matches, best first, or else the closest candidate if there is one
    details: list[Detail]

    @property
    def match(self) -> bool:
        return bool(self.passages) and self.passages[0].is_match(self.threshold)

    @property
    def replayed(self) -> bool:
        return not self.match and any(one.replayed and one.score >= self.threshold for one in self.passages[:1])

    @property
    def noise(self) -> bool:
        return any(passage.noise for passage in self.passages)


def gather_evidence(query: Recording, track: Recording, settings: Settings, effort: Effort) -> Evidence:
    query_side, query_peaks, query_frames = _read(query, settings)
    track_side, track_peaks, track_frames = _read(track, settings)
    threshold = pair_threshold(query_side.seconds, effort, settings.search.false_alarm_rate)
    frames = query_frames, track_frames
    found = match_pair(query_peaks, track_peaks, frames=frames, effort=effort, fingerprint=settings.fingerprint)
    passages = [passage for passage in found if passage.is_match(threshold)] or found[:1]
    details = [
        _detail(query, track, _agreement(query_peaks, track_peaks, passage), passage, settings)
        for passage in passages[:DETAILED_PASSAGES]
    ]
    return Evidence(query_side, track_side, threshold, passages, details)


def fitted(samples: np.ndarray, semitones: float, tempo: float) -> np.ndarray:
    """Samples at RATE, shifted and stretched. Resampling does what it can, as a sampler would."""
    repitched = soxr.resample(samples, RATE * 2 ** (semitones / 12), RATE)
    length = max(round(len(samples) / tempo), 1)
    if abs(len(repitched) - length) > INAUDIBLE_SECONDS * RATE:
        import librosa  # librosa.effects would also load and compile much that is not needed here

        spectrum = librosa.stft(np.pad(repitched, (0, RATE // 8)))
        repitched = librosa.istft(librosa.phase_vocoder(spectrum, rate=len(repitched) / length))
    return np.pad(repitched, (0, length))[:length]


def _read(recording: Recording, settings: Settings) -> tuple[Side, Peaks, Frames]:
    with recording.stream(SAMPLE_RATE) as audio:
        peaks, frames = find_peaks_and_frames(audio.blocks(), settings.fingerprint)
    artist, title = audio.tags.artist, audio.tags.title
    name = f"{artist} – {title}" if artist and title else title or recording.name
    return Side(recording.uri, name, audio.seconds), peaks, frames


def _agreement(query: Peaks, track: Peaks, passage: Passage) -> Agreement:
    if passage.backwards:
        mirrored = passage.track_start + passage.track_end - track.seconds
        track = Peaks(mirrored, track.semitones, track.rank)[::-1]
    track_end = min(passage.track_end, passage.track_start + ALIGNED_SECONDS)
    return agreeing_peaks(query, track, passage, track_end=track_end, query_end=passage.query_start + ALIGNED_SECONDS)


def _detail(query: Recording, track: Recording, agreement: Agreement, passage: Passage, settings: Settings) -> Detail:
    shown = min(passage.track_end - passage.track_start, SHOWN_SECONDS)
    source = _around(track, passage.track_start, shown)
    if passage.backwards:  # the track is shown and played reversed, about the middle of the passage
        ending = _around(track, passage.track_end - shown, shown)
        reach = ending.start + len(ending.samples) / RATE
        source = Excerpt(ending.samples[::-1].copy(), passage.track_start + passage.track_end - reach)
    heard = _around(query, agreement.clearest_start, shown / passage.tempo)
    ours, theirs = (
        soxr.resample(each.cut(each.start, nmf.EXCERPT_SECONDS), RATE, nmf.RATE) for each in (heard, source)
    )
    return Detail(passage, shown, source, heard, agreement, nmf.second_opinion(ours, theirs, settings.explain))


def _around(recording: Recording, start: float, seconds: float) -> Excerpt:
    first = max(start - LEAD_SECONDS, 0)
    return Excerpt(recording.excerpt(RATE, first, max(LEAD_SECONDS + seconds + 1, nmf.EXCERPT_SECONDS)), first)
