"""Gathering what the page shows."""

from collections.abc import Mapping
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
from cratedig.report.documents import Party, told_apart
from cratedig.report.recording import Recording
from cratedig.report.timeline import Span, plays_of
from cratedig.results import CONFIRMED, IDENTITY, NOISE_NOTE, REPLAYED_NOTE, USAGE
from cratedig.search.one_pair import decide_pair, plan_for_pair
from cratedig.search.plan import Row
from cratedig.search.stages.audio_checks import claim_of
from cratedig.search.stages.prepare import pack_views, side_views
from cratedig.search.targets import Loose
from cratedig.settings import Settings

RATE = 32000
DETAILED_PASSAGES = 3  # chosen: each adds about a megabyte to the page
SHOWN_SECONDS = 12.0  # chosen: the most of a passage that is played and drawn
LEAST_PLAYED_SECONDS = 1.5  # chosen: less is too short to judge by ear
ALIGNED_SECONDS = 60.0  # chosen: the most of either recording that the alignment shows
MARGIN_SECONDS = 0.5  # chosen: the spectrograms show this much on either side of the passage
LEAD_SECONDS = 2.0  # chosen: the second opinion hears up to this much before the passage
INAUDIBLE_SECONDS = 0.02  # chosen: a stretch that moves the passage's end by less is not worth a phase vocoder's smear
NAMING = ("artist", "title", "year", *IDENTITY)  # what tags or a metadata table may say of a recording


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
    plays: list[Span]  # in the query, partial ones too
    slices: list[Span]  # of the track


@dataclass(frozen=True)
class Detail:
    found: Found
    track_seconds: float  # how much of the passage is shown
    track: Excerpt
    query: Excerpt
    agreement: Agreement
    opinion: nmf.Opinion | None  # only of a match, since unrelated music can be similar too
    subtraction: Subtraction | None  # where the waveforms agree

    @property
    def passage(self) -> Passage:
        return self.found.passage


@dataclass(frozen=True)
class Evidence:
    query: Party
    track: Party
    effort: str
    threshold: float
    usage: dict[str, float]  # the USAGE of a match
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


def gather_evidence(
    query: Recording, track: Recording, settings: Settings, effort: str, metadata: Mapping[str, Row] | None = None
) -> Evidence:
    """`metadata` has, by URI, what is known of a recording beyond its tags or in their place."""
    plan = plan_for_pair(settings, effort)
    query_party, query_seconds, query_peaks, query_frames = _read(query, settings, metadata or {})
    track_party, track_seconds, track_peaks, track_frames = _read(track, settings, metadata or {})
    with query.blamed():
        features = pack_views([(query_peaks, query_frames), *side_views(plan, query.path)])
    song = {"query": storage.normalize(str(query.path)), "seconds": query_seconds, "features": features}
    source = Loose(storage.normalize(str(track.path)), track_peaks, track_frames, track_seconds)
    rows = decide_pair(plan, song, source)
    found = [_found(row) for row in [row for row in rows if row["match"]] or rows[:1]]
    details = [
        _detail(query, track, _agreement(query_peaks, track_peaks, one.passage), one, settings)
        for one in found[:DETAILED_PASSAGES]
    ]
    usage = {name: row[name] for row in rows[:1] for name in USAGE if row.get(name) is not None}
    return Evidence(*told_apart(query_party, track_party), effort, plan.threshold(query_seconds), usage, found, details)


def _found(row: Row) -> Found:
    passage = Passage(row["evidence"]["nats"], **claim_of(row)._asdict(), hits=np.frombuffer(row["hits"], "<i4"))
    use = row.get("use") or {"track_starts": [passage.track_start], "track_ends": [passage.track_end]}
    slices = list(zip(use["track_starts"], use["track_ends"], strict=True))
    decided = row["score"], row["chance"], row["match"], row.get("audio"), row["note"]
    return Found(passage, *decided, plays_of(row), slices)


def fitted(samples: np.ndarray, semitones: float, tempo: float) -> np.ndarray:
    """Samples at RATE, shifted and stretched. Resampling does what it can, as a sampler would."""
    repitched = soxr.resample(samples, RATE * 2 ** (semitones / 12), RATE)
    length = max(round(len(samples) / tempo), 1)
    if abs(len(repitched) - length) > INAUDIBLE_SECONDS * RATE:
        import librosa  # librosa.effects would also load and compile much that is not needed here

        spectrum = librosa.stft(np.pad(repitched, (0, RATE // 8)))
        repitched = librosa.istft(librosa.phase_vocoder(spectrum, rate=len(repitched) / length))
    return np.pad(repitched, (0, length))[:length]


def _read(recording: Recording, settings: Settings, metadata: Mapping[str, Row]) -> tuple[Party, float, Peaks, Frames]:
    with recording.stream(SAMPLE_RATE) as audio:
        peaks, frames = find_peaks_and_frames(audio.blocks(), settings.fingerprint)
    listed = metadata.get(recording.uri, {})
    tags = audio.tags._asdict() | {"year": None}  # often that of a reissue, which would mislead about who came first
    naming = {name: listed.get(name) or tags.get(name) for name in NAMING}
    return Party(uri=recording.uri, seconds=audio.seconds, **naming), audio.seconds, peaks, frames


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
    opinion = _second_opinion(heard, source, settings) if found.match else None
    subtraction = _subtraction(query, track, passage) if found.match and found.audio == CONFIRMED else None
    return Detail(found, shown, source, heard, agreement, opinion, subtraction)


def _second_opinion(query: Excerpt, track: Excerpt, settings: Settings) -> nmf.Opinion:
    ours, theirs = (soxr.resample(each.cut(each.start, nmf.EXCERPT_SECONDS), RATE, nmf.RATE) for each in (query, track))
    return nmf.second_opinion(ours, theirs, settings.explain)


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
