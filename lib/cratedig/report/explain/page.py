"""The evidence as one HTML file that needs nothing else. Its text and style are in assets/."""

import base64
import datetime
from importlib import metadata
from typing import Any

import numpy as np
import soxr

from cratedig.audio.encode import encode_audio
from cratedig.match.audio_check.check import RATE as CHECK_RATE
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.report import wording
from cratedig.report.documents import render_document
from cratedig.report.explain import plots
from cratedig.report.explain.evidence import LEAST_PLAYED_SECONDS, RATE, Detail, Evidence, fitted
from cratedig.report.page_assets import asset, script_hash

LOUDNESS_RMS = 0.12  # of full scale; chosen
CEILING = 0.95  # of full scale; chosen to leave the encoder room
FADE_SAMPLES = RATE // 200
MEDIA_TYPES = {".mp3": "audio/mpeg", ".wav": "audio/wav"}


def verdict(evidence: Evidence) -> str:
    """One plain sentence. It says "contains", since two recordings alone cannot show which came first."""
    query, track = f"“{evidence.query.name}”", f"“{evidence.track.name}”"
    if not (evidence.match or evidence.replayed or evidence.noise):
        return f"No passage of {track} was found in {query}."
    best, others = evidence.found[0], len(evidence.found) - 1
    passage, start = wording.span(best.passage.track_start, best.passage.track_end), wording.clock(min(best.plays)[0])
    if evidence.replayed:
        return f"{query} may replay {passage} of {track}, at {start}."
    if evidence.noise:
        return f"{query} and {track} share only noise, at {start}."
    times = {1: "once, at", 2: "twice, from"}.get(len(best.plays), f"{len(best.plays)} times, from")
    more = f", and {wording.counted(others, 'more passage')} of it" if others else ""
    return f"{query} contains {passage} of {track} {times} {start}, {_change(best.passage)}{more}."


def render_explain_page(evidence: Evidence) -> str:
    """Pictures of agreeing peaks look like proof, so a resemblance that is no finding gets none."""
    script, is_finding = asset("explain.js"), evidence.match or evidence.replayed
    return render_document(
        "explain.html",
        evidence=evidence,
        sounds=[_sounds(detail) for detail in evidence.details],
        pictures=[_pictures(detail) for detail in evidence.details if is_finding],
        change=_change,
        date=datetime.date.today(),
        version=metadata.version("cratedig"),
        script=script,
        script_hash=script_hash(script),
    )


def _sounds(detail: Detail) -> dict[str, str]:
    passage = detail.passage
    source = detail.track.cut(passage.track_start, max(detail.track_seconds, LEAST_PLAYED_SECONDS))
    changed = fitted(source, passage.semitones, passage.tempo)
    heard = detail.query.cut(detail.agreement.clearest_start, len(changed) / RATE)
    heard = np.pad(heard, (0, len(changed)))[: len(changed)]
    channels = {"source": [source[:: -1 if passage.backwards else 1]], "song": [heard]}
    channels |= {"fitted": [changed], "both": [changed, heard]}
    if detail.subtraction:
        for name, samples in (("before", detail.subtraction.song), ("after", detail.subtraction.remainder)):
            channels[name] = [soxr.resample(samples, CHECK_RATE, RATE)]
    return {name: sound_uri(*some) for name, some in channels.items()}


def _pictures(detail: Detail) -> dict[str, Any]:
    drawn = zip(("source", "song", "alignment"), (*plots.spectrograms(detail), plots.alignment(detail)), strict=True)
    return {name: [data_uri("image/webp", picture) for picture in plot] for name, plot in drawn}


def _change(passage: Passage) -> str:
    return wording.change(passage.semitones, passage.tempo, backwards=passage.backwards)


def sound_uri(*channels: np.ndarray, suffix: str = ".mp3") -> str:
    """Samples at RATE as a data URI. All are about equally loud, since the louder of two always sounds different."""
    places = np.arange(len(channels[0]))
    fades = np.minimum(np.minimum(places, places[::-1]) / FADE_SAMPLES, 1)
    levelled = [
        fades * samples * min(LOUDNESS_RMS / (samples.std() + 1e-9), CEILING / (np.abs(samples).max(initial=0) + 1e-9))
        for samples in channels
    ]
    return data_uri(MEDIA_TYPES[suffix], encode_audio(np.stack(levelled), RATE, suffix))


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
