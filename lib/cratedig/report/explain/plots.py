"""The page's pictures, as WebP."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cratedig.features.peaks import HIGHEST_HZ, LOWEST_HZ, Peaks, hertz_of
from cratedig.features.spectra import band_weights, log_centres, magnitudes
from cratedig.match.reuse.describe.peak_pairs import SAME_SECONDS
from cratedig.report.explain.evidence import ALIGNED_SECONDS, MARGIN_SECONDS, RATE, Detail, Excerpt

PANEL, LINE, TEXT, MUTED, ACCENT = "#181c24", "#2c3340", "#e9ecf2", "#9aa4b6", "#ffc15e"
STYLE: dict[Any, Any] = {
    "figure.facecolor": PANEL,
    "axes.facecolor": "#0c0f14",
    "axes.edgecolor": LINE,
    "axes.labelcolor": MUTED,
    "axes.titlecolor": TEXT,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "font.size": 9,
}
SHADES = LinearSegmentedColormap.from_list("level", ["#0c0f14", "#1b2c4a", "#35679b", "#a9d3ee"])
WIDTH_INCHES, DOTS_PER_INCH = 10.4, 170
WINDOW, HOP = 4096, 256
CENTRES_HZ = log_centres(LOWEST_HZ / 1.5, HIGHEST_HZ * 1.5, 60)
TICKS_HZ = (100, 200, 500, 1000, 2000)
RANGE_DB = 50
# More of the chance pairs than this would only be fog.
MOST_CHANCE_PAIRS = 6000


def spectrograms(detail: Detail) -> bytes:
    """The track above the query, on axes that undo the shift and the stretch, so that matched peaks line up."""
    passage, pairs = detail.passage, detail.agreement
    track_span = passage.track_start, passage.track_start + detail.track_seconds
    query_span = pairs.clearest_start, pairs.clearest_start + detail.track_seconds / passage.tempo
    from_middle = np.abs(pairs.query.seconds - np.mean(query_span))
    shown = pairs.aligned & (from_middle <= np.ptp(query_span) / 2 + SAME_SECONDS)
    # Of a neighbouring play only the ends reach into this one, and they pair with the passage's other end.
    elapsed = (pairs.track.seconds - track_span[0]) / passage.tempo - (pairs.query.seconds - query_span[0])
    shown &= (np.abs(elapsed) < 0.9 * np.ptp(query_span) + SAME_SECONDS) & (pairs.track.seconds <= track_span[1])
    with rc_context(STYLE):
        figure = Figure((WIDTH_INCHES, 5.6), layout="constrained")
        upper, lower = figure.subplots(2)
        _draw(upper, "track", detail.track, pairs.track[shown], track_span, tempo=1, semitones=0)
        _draw(lower, "query", detail.query, pairs.query[shown], query_span, passage.tempo, passage.semitones)
        return _webp(figure)


def alignment(detail: Detail) -> bytes:
    """Time in the track against time in the query, for every two peaks of the same pitch."""
    passage, pairs = detail.passage, detail.agreement
    length = min(passage.track_end - passage.track_start, ALIGNED_SECONDS)
    end = min(max(passage.occurrences) + length / passage.tempo + 1, passage.query_start + ALIGNED_SECONDS)
    chance = np.random.default_rng(0).permutation(np.flatnonzero(~pairs.aligned))[:MOST_CHANCE_PAIRS]
    with rc_context(STYLE):
        figure = Figure((WIDTH_INCHES, 2.7), layout="constrained")
        axes = figure.subplots()
        axes.scatter(pairs.query.seconds[chance], pairs.track.seconds[chance], s=2, c="#35679b", linewidths=0)
        axes.scatter(
            pairs.query.seconds[pairs.aligned], pairs.track.seconds[pairs.aligned], s=7, c=ACCENT, linewidths=0
        )
        axes.set_xlim(max(passage.query_start - 1, 0), end)
        axes.set_ylim(passage.track_start - 0.05, passage.track_start + length + 0.05)
        axes.set(xlabel="Seconds in the query", ylabel="Seconds in the track")
        return _webp(figure)


def band_decibels(samples: np.ndarray, centres_hz: np.ndarray) -> np.ndarray:
    """(bands, frames), tilted upward since music falls off toward the treble."""
    level = magnitudes(samples, WINDOW, HOP, bands=band_weights(centres_hz, RATE, WINDOW))
    return 20 * np.log10(level + 1e-7) + 2 * np.log2(centres_hz)[:, None]


def _draw(
    axes: Axes, side: str, excerpt: Excerpt, peaks: Peaks, span: tuple[float, float], tempo: float, semitones: float
) -> None:
    decibels = band_decibels(excerpt.samples, CENTRES_HZ)
    top = np.quantile(decibels, 0.999)
    extent = (
        excerpt.start,
        excerpt.start + len(excerpt.samples) / RATE,
        np.log2(CENTRES_HZ[0]),
        np.log2(CENTRES_HZ[-1]),
    )
    axes.imshow(decibels, SHADES, origin="lower", aspect="auto", extent=extent, vmin=top - RANGE_DB, vmax=top)
    axes.scatter(peaks.seconds, np.log2(hertz_of(peaks.semitones)), s=22, c="none", edgecolors=ACCENT, linewidths=0.9)
    for edge in span:
        axes.axvline(edge, color=TEXT, linewidth=0.7, linestyle=(0, (4, 3)))
    axes.set_yticks(np.log2(TICKS_HZ), [str(hz) for hz in TICKS_HZ])
    axes.set_xlim(span[0] - MARGIN_SECONDS / tempo, span[1] + MARGIN_SECONDS / tempo)
    axes.set_ylim(np.log2(LOWEST_HZ) + semitones / 12, np.log2(HIGHEST_HZ) + semitones / 12)
    axes.set(title=side.capitalize(), xlabel=f"Seconds in the {side}", ylabel="Hz")


def _webp(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="webp", dpi=DOTS_PER_INCH, pil_kwargs={"quality": 85, "method": 2})
    return buffer.getvalue()
