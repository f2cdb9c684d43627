"""The evidence as one HTML file that needs nothing else and runs no script. Its frame and style are in assets/."""

import base64
from html import escape
from importlib import resources
from string import Template

import numpy as np
import soxr

from cratedig.audio.encode import encode_audio
from cratedig.match.audio_check.check import RATE as CHECK_RATE
from cratedig.match.audio_check.subtract import Subtraction
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.report.explain import plots
from cratedig.report.explain.evidence import (
    DETAILED_PASSAGES,
    LEAST_PLAYED_SECONDS,
    RATE,
    Detail,
    Evidence,
    Side,
    fitted,
)
from cratedig.results import CONFIRMED, NOT_CONFIRMED

LOUDNESS_RMS, CEILING = 0.12, 0.95
FADE_SAMPLES = RATE // 200
MEDIA_TYPES = {".mp3": "audio/mpeg", ".wav": "audio/wav"}
# Less than these is measuring error.
LEAST_SEMITONES, LEAST_TEMPO = 0.05, 0.005
TICK_STEPS_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600)
MOST_TICKS = 10
# On the timeline each detailed passage has a lane, and the rest share the last.
LANES = DETAILED_PASSAGES + 1
AUDIO_FACTS: dict[str | None, tuple[str, str, str]] = {
    CONFIRMED: ("Audio check", "Confirmed", "it is the very recording"),
    NOT_CONFIRMED: ("Audio check", "Not confirmed", "which does not rule a sample out"),
}


def verdict(evidence: Evidence) -> str:
    """One plain sentence. It says "contains", since two recordings alone cannot show which came first."""
    query, track = f"“{evidence.query.name}”", f"“{evidence.track.name}”"
    if evidence.replayed:
        best = evidence.passages[0]
        return (
            f"{query} may replay {_span(best.track_start, best.track_end)} of {track}, at {_clock(best.query_start)}."
        )
    if evidence.noise:
        return f"{query} and {track} share only noise, at {_clock(evidence.passages[0].query_start)}."
    if not evidence.match:
        return f"No passage of {track} was found in {query}."
    best, others = evidence.passages[0], len(evidence.passages) - 1
    times = {1: "once, at", 2: "twice, from"}.get(len(best.occurrences), f"{len(best.occurrences)} times, from")
    more = f", and {others} more passage{'s' * (others > 1)} of it" if others else ""
    return (
        f"{query} contains {_span(best.track_start, best.track_end)} of {track} "
        f"{times} {_clock(best.query_start)}, {_change(best)}{more}."
    )


def render_explain_page(evidence: Evidence) -> str:
    assets = resources.files("cratedig.report") / "assets"
    return Template((assets / "explain.html").read_text(encoding="utf-8")).substitute(
        style="".join((assets / name).read_text(encoding="utf-8") for name in ("palette.css", "explain.css")),
        title=_text(f"{evidence.query.name} and {evidence.track.name}"),
        outcome="match" if evidence.match else "no-match",
        badge="Match" if evidence.match else "No match",
        verdict=_text(verdict(evidence)),
        reason=_reason(evidence),
        timelines=_timelines(evidence),
        passages="".join(_section(evidence, number, detail) for number, detail in enumerate(evidence.details, 1)),
        table=_table(evidence) if evidence.match else "",
    )


def _reason(evidence: Evidence) -> str:
    if not evidence.passages:
        return "No stretch of the two spectrograms lines up at any pitch or tempo that was tried."
    scores = f"{evidence.found[0].score:.1f}, and a match needs {evidence.threshold:.1f}"
    if evidence.match:
        return f"Its spectrogram scores {scores}. The audio does not say which recording came first."
    if evidence.replayed:
        return "The notes and their timing agree, and the fine detail does not. That points to another performance."
    if evidence.noise:
        return "The audio is the same, but it has no notes, overtones or beat: it may be applause, rain or crackle."
    return f"The closest candidate scores {scores}. A very short or deeply buried sample can still be missed."


def _timelines(evidence: Evidence) -> str:
    passages = evidence.passages if evidence.match else []
    in_query = [
        (number, start, start + passage.query_end - passage.query_start)
        for number, passage in enumerate(passages, 1)
        for start in passage.occurrences
    ]
    in_track = [(number, passage.track_start, passage.track_end) for number, passage in enumerate(passages, 1)]
    return _timeline("Query", evidence.query, in_query) + _timeline("Track", evidence.track, in_track)


def _timeline(role: str, side: Side, spans: list[tuple[int, float, float]]) -> str:
    def percent(seconds: float) -> str:
        return f"{100 * seconds / side.seconds:.3f}%"

    lanes = min(max((number for number, _, _ in spans), default=1), LANES)
    marks = "".join(
        f'<i class="passage-{min(number, LANES)}" style="left:{percent(start)};width:{percent(end - start)};'
        f'top:{100 * (min(number, LANES) - 1) / lanes:.1f}%;height:{100 / lanes:.1f}%" '
        f'title="Passage {number}: {_span(start, end)}"></i>'
        for number, start, end in spans
    )
    step = next((step for step in TICK_STEPS_SECONDS if side.seconds / step <= MOST_TICKS), TICK_STEPS_SECONDS[-1])
    ticks = "".join(
        f'<span style="left:{percent(second)}">{_clock(second).removesuffix(".0")}</span>'
        for second in range(0, int(0.96 * side.seconds) + 1, step)
    )
    return (
        f'<div class="timeline" id="{role.lower()}"><p><b>{role}</b> <bdi>{_text(side.uri)}</bdi>'
        f'<span>{_clock(side.seconds)}</span></p><div class="bar">{marks}</div><div class="ticks">{ticks}</div></div>'
    )


def _section(evidence: Evidence, number: int, detail: Detail) -> str:
    passage, opinion = detail.passage, detail.opinion
    heading = (
        f'<i class="passage-{number}"></i>Passage {number}' if evidence.match else "Closest candidate, not a match"
    )
    length = passage.track_end - passage.track_start
    part = f" The first {detail.track_seconds:.0f} s are played and shown." if detail.track_seconds < length else ""
    facts = [
        ("Score", f"{detail.found.score:.1f}", f"a match needs {evidence.threshold:.1f}"),
        *([AUDIO_FACTS[detail.found.audio]] if detail.found.audio in AUDIO_FACTS else []),
        ("Pitch", f"{round(passage.semitones, 2) + 0:+.2f}", "semitones"),
        ("Tempo", f"×{passage.tempo:.3f}", "of the track’s"),
        ("Length", f"{length:.1f} s", "in the track"),
        (
            "Second opinion",
            "Similar" if opinion.match else "Not similar",
            f"NMF: {int(100 * opinion.similarity) / 100:.2f}, needs {opinion.threshold:.2f}"
            + f"<br>at {opinion.semitones:+.1f} semitones" * opinion.match,
        ),
    ]
    start, clearest = detail.agreement.clearest_start, ", its clearest play" * (len(passage.occurrences) > 1)
    source = detail.track.cut(passage.track_start, max(detail.track_seconds, LEAST_PLAYED_SECONDS))
    changed = fitted(source, passage.semitones, passage.tempo)
    heard = np.pad(detail.query.cut(start, len(changed) / RATE), (0, len(changed)))[: len(changed)]
    players = [
        _player(
            "The track’s passage", f"from {_clock(passage.track_start)}", source[:: -1 if passage.backwards else 1]
        ),
        _player("Shifted and stretched to fit", _change(passage), changed),
        _player("The query", f"from {_clock(start)}{clearest}", heard),
        _player("Both at once", "fitted passage left, query right", changed, heard),
    ]
    if detail.subtraction:
        players += _subtracted(detail.subtraction)
    spectrograms, alignment = (data_uri("image/webp", plot(detail)) for plot in (plots.spectrograms, plots.alignment))
    return f"""<section class="detail"><h2>{heading}</h2>
<dl>{"".join(f"<div><dt>{name}</dt><dd>{value}<small>{note}</small></dd></div>" for name, value, note in facts)}</dl>
<h3>Listen</h3><div class="players">{"".join(players)}</div>
<h3>Matched peaks</h3>
<p>Rings mark the peaks that both recordings share. The query’s axes follow the shift and the stretch, so an unchopped
sample makes the same pattern twice.{part}</p>
<img alt="Spectrograms of the track and the query with the matched peaks" src="{spectrograms}">
<h3>Alignment</h3>
<p>Each dot is two peaks of the same pitch. Chance scatters them; each play of a sample draws a diagonal. Amber dots fit
the reported alignment.</p>
<img alt="Time in the track against time in the query" src="{alignment}">
</section>"""


def _subtracted(subtraction: Subtraction) -> list[str]:
    song, rest = (soxr.resample(sound, CHECK_RATE, RATE) for sound in (subtraction.song, subtraction.remainder))
    return [
        _player("The query, where the waveforms agree", f"from {_clock(subtraction.start)}", song),
        _player("The same with the track subtracted", f"{subtraction.decibels:.1f} dB of it are gone", rest),
    ]


def sound_uri(*channels: np.ndarray, suffix: str = ".mp3") -> str:
    """Samples at RATE as a data URI. All are about equally loud, since the louder of two always sounds different."""
    places = np.arange(len(channels[0]))
    fades = np.minimum(np.minimum(places, places[::-1]) / FADE_SAMPLES, 1)
    levelled = [
        fades * samples * min(LOUDNESS_RMS / (samples.std() + 1e-9), CEILING / (np.abs(samples).max(initial=0) + 1e-9))
        for samples in channels
    ]
    return data_uri(MEDIA_TYPES[suffix], encode_audio(np.stack(levelled), RATE, suffix))


def _player(label: str, note: str, *channels: np.ndarray) -> str:
    return (
        f"<figure><figcaption>{label} <small>{note}</small></figcaption>"
        f'<audio controls aria-label="{label}" src="{sound_uri(*channels)}"></audio></figure>'
    )


def _table(evidence: Evidence) -> str:
    rows = "".join(
        f"<tr><td>{number}</td><td>{found.score:.1f}</td><td>{_span(passage.track_start, passage.track_end)}</td>"
        f"<td>{_change(passage)}</td><td>{', '.join(map(_clock, passage.occurrences))}</td></tr>"
        for number, (found, passage) in enumerate(zip(evidence.found, evidence.passages, strict=True), 1)
    )
    header = "".join(
        f"<th>{name}</th>" for name in ("Passage", "Score", "In the track", "Played", "Starts in the query")
    )
    return f'<div class="scroll"><table><tr>{header}</tr>{rows}</table></div>'


def _change(passage: Passage) -> str:
    changes = ["backwards"] if passage.backwards else []
    if abs(passage.semitones) >= LEAST_SEMITONES:
        changes.append(f"{abs(passage.semitones):.1f} semitones {'higher' if passage.semitones > 0 else 'lower'}")
    if abs(passage.tempo - 1) >= LEAST_TEMPO:
        changes.append(f"{abs(passage.tempo - 1):.0%} {'faster' if passage.tempo > 1 else 'slower'}")
    return " and ".join(changes) or "at its own pitch and tempo"


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * max(seconds, 0)), 600)
    head = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{head}:{tenths / 10:04.1f}"


def _span(start: float, end: float) -> str:
    return f"{_clock(start)}–{_clock(end)}"


def _text(text: str) -> str:
    """Users' text for HTML. A file name need not be valid Unicode."""
    return escape(text.encode(errors="replace").decode())


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
