"""Gathering what the page shows."""

from dataclasses import dataclass

import numpy as np
import soxr

from cratedig import storage
from cratedig.features.frames import Frames, find_peaks_and_frames
from cratedig.features.peaks import Peaks
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.match import second_opinion as nmf
from cratedig.match.audio_check.check import RATE as CHECK_RATE
from cratedig.match.audio_check.check import Claim, spans
from cratedig.match.audio_check.subtract import Subtraction, without_source
from cratedig.match.reuse.describe.peak_pairs import Agreement, agreeing_peaks
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.report.recording import Recording
from cratedig.results import CONFIRMED, NOISE_NOTE, REPLAYED_NOTE
from cratedig.search.one_pair import decide_pair, plan_for_pair
from cratedig.search.plan import Row
from cratedig.search.stages.audio_checks import claim_of
from cratedig.search.stages.prepare import pack_views, side_views
from cratedig.search.targets import Loose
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
class Found:
    """A passage with what the pipeline decided of it."""

    passage: Passage
    score: float
    chance: float
    match: bool
    audio: str | None
    note: str | None


@dataclass(frozen=True)
class Detail:
    found: Found
    track_seconds: float  # how much of the passage is shown
    track: Excerpt
    query: Excerpt
    agreement: Agreement
    opinion: nmf.Opinion
    subtraction: Subtraction | None  # where the waveforms agree

    @property
    def passage(self) -> Passage:
        return self.found.passage


@dataclass(frozen=True)
class Evidence:
    query: Side
    track: Side
    threshold: float
    found: list[Found]  # the matches, best first, or else the closest candidate if there is one
    details: list[Detail]

    @property
    def passages(self) -> list[Passage]:
        return [one.passage for one in self.found]

    @property
    def match(self) -> bool:
        return any(one.match for one in self.found)

    @property
    def replayed(self) -> bool:
        return any(one.note == REPLAYED_NOTE for one in self.found)

    @property
    def noise(self) -> bool:
        return any(one.note == NOISE_NOTE for one in self.found)


def gather_evidence(query: Recording, track: Recording, settings: Settings, effort: str) -> Evidence:
    plan = plan_for_pair(settings, effort)
    query_side, query_peaks, query_frames = _read(query, settings)
    track_side, track_peaks, track_frames = _read(track, settings)
    with query.blamed():
        features = pack_views([(query_peaks, query_frames), *side_views(plan, query.path)])
    song = {"query": storage.normalize(str(query.path)), "seconds": query_side.seconds, "features": features}
    source = Loose(storage.normalize(str(track.path)), track_peaks, track_frames, track_side.seconds)
    rows = decide_pair(plan, song, source)
    found = [_found(row) for row in [row for row in rows if row["match"]] or rows[:1]]
    details = [
        _detail(query, track, _agreement(query_peaks, track_peaks, one.passage), one, settings)
        for one in found[:DETAILED_PASSAGES]
    ]
    return Evidence(query_side, track_side, plan.threshold(query_side.seconds), found, details)


def _found(row: Row) -> Found:
    passage = Passage(row["evidence"]["nats"], **claim_of(row)._asdict(), hits=np.frombuffer(row["hits"], "<i4"))
    return Found(passage, row["score"], row["chance"], row["match"], row.get("audio"), row["note"])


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


def _detail(query: Recording, track: Recording, agreement: Agreement, found: Found, settings: Settings) -> Detail:
    passage = found.passage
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
    opinion = nmf.second_opinion(ours, theirs, settings.explain)
    subtraction = _subtraction(query, track, passage) if found.audio == CONFIRMED else None
    return Detail(found, shown, source, heard, agreement, opinion, subtraction)


def _subtraction(query: Recording, track: Recording, passage: Passage) -> Subtraction | None:
    claim = Claim(*(getattr(passage, name) for name in Claim._fields))
    song, source = (
        recording.excerpt(CHECK_RATE, 0.0, max(end for _, end in some))
        for recording, some in zip((query, track), spans(claim), strict=True)
    )
    return without_source(claim, song, source)


def _around(recording: Recording, start: float, seconds: float) -> Excerpt:
    first = max(start - LEAD_SECONDS, 0)
    return Excerpt(recording.excerpt(RATE, first, max(LEAD_SECONDS + seconds + 1, nmf.EXCERPT_SECONDS)), first)
