"""The page's pictures, as WebP. They hold no names, since the page sets users' text better than a plot can."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cratedig.features.peaks import HIGHEST_HZ, LOWEST_HZ, Peaks, hertz_of
from cratedig.features.spectra import band_weights, log_centres, magnitudes
from cratedig.match.reuse.describe.peak_pairs import SAME_SECONDS
from cratedig.report.explain.evidence import ALIGNED_SECONDS, MARGIN_SECONDS, RATE, Detail, Excerpt
from cratedig.report.timeline import Span
from cratedig.report.wording import clock

INK, CHANCE, ACCENT = "#16191f", "#a9b6c9", "#c2410c"
STYLE: dict[Any, Any] = {"font.size": 9, "axes.edgecolor": "#8b93a1", "xtick.color": INK, "ytick.color": INK}
SHADES = LinearSegmentedColormap.from_list("level", ["#0c0f14", "#1b2c4a", "#35679b", "#a9d3ee"])  # on a dark page
PAPER_SHADES = LinearSegmentedColormap.from_list("level on paper", ["#ffffff", "#e6ecf4", "#9db4d1", "#2f507c"])
WIDE_INCHES = 8.0  # chosen: about the width of a printed page, so that the labels keep their size
NARROW_INCHES = 3.6  # chosen: likewise for a phone
HEIGHT_INCHES = 2.0
# Fixed, so that the same moment lies at the same place in both spectrograms.
LEFT_INCHES, RIGHT_INCHES, BOTTOM_INCHES, TOP_INCHES = 0.62, 0.2, 0.26, 0.06
DOTS_PER_INCH = 200
TICKS_PER_INCH = 1.1
WINDOW, HOP = 4096, 256
CENTRES_HZ = log_centres(LOWEST_HZ / 1.5, HIGHEST_HZ * 1.5, 60)
TICKS_HZ = (100, 200, 500, 1000, 2000)
RANGE_DB = 50
MOST_CHANCE_PAIRS = 6000  # chosen: more would only be fog


class Plot(NamedTuple):
    wide: bytes
    narrow: bytes


def spectrograms(detail: Detail) -> tuple[Plot, Plot]:
    """Of the track and of the query, on axes that undo the shift and the stretch, so that matched peaks line up."""
    passage, pairs = detail.passage, detail.agreement
    track_span = passage.track_start, passage.track_start + detail.track_seconds
    query_span = pairs.clearest_start, pairs.clearest_start + detail.track_seconds / passage.tempo
    from_middle = np.abs(pairs.query.seconds - np.mean(query_span))
    shown = pairs.aligned & (from_middle <= np.ptp(query_span) / 2 + SAME_SECONDS)
    # Of a neighbouring play only the ends reach into this one, and they pair with the passage's other end.
    elapsed = (pairs.track.seconds - track_span[0]) / passage.tempo - (pairs.query.seconds - query_span[0])
    shown &= (np.abs(elapsed) < 0.9 * np.ptp(query_span) + SAME_SECONDS) & (pairs.track.seconds <= track_span[1])
    return (
        _spectrogram(detail.track, pairs.track[shown], track_span, tempo=1, semitones=0),
        _spectrogram(detail.query, pairs.query[shown], query_span, passage.tempo, passage.semitones),
    )


def alignment(detail: Detail) -> Plot:
    """Time in the track against time in the query, for every two peaks of the same pitch."""
    passage, pairs = detail.passage, detail.agreement
    length = min(passage.track_end - passage.track_start, ALIGNED_SECONDS)
    end = min(max(passage.occurrences) + length / passage.tempo + 1, passage.query_start + ALIGNED_SECONDS)
    chance = np.random.default_rng(0).permutation(np.flatnonzero(~pairs.aligned))[:MOST_CHANCE_PAIRS]

    def draw(axes: Axes, scale: float) -> None:
        for some, area, colour in ((chance, 2, CHANCE), (pairs.aligned, 7, ACCENT)):
            axes.scatter(pairs.query.seconds[some], pairs.track.seconds[some], s=area * scale, c=colour, linewidths=0)
        axes.set_xlim(max(passage.query_start - 1, 0), end)
        axes.set_ylim(passage.track_start - 0.05, passage.track_start + length + 0.05)
        axes.yaxis.set(major_locator=_time_ticks(HEIGHT_INCHES * 2), major_formatter=_time_label)

    return _in_both_widths(draw)


def band_decibels(samples: np.ndarray, centres_hz: np.ndarray) -> np.ndarray:
    """(bands, frames), tilted upward since music falls off toward the treble."""
    level = magnitudes(samples, WINDOW, HOP, bands=band_weights(centres_hz, RATE, WINDOW))
    return 20 * np.log10(level + 1e-7) + 2 * np.log2(centres_hz)[:, None]


def _spectrogram(excerpt: Excerpt, peaks: Peaks, span: Span, tempo: float, semitones: float) -> Plot:
    decibels = band_decibels(excerpt.samples, CENTRES_HZ)
    top = np.quantile(decibels, 0.999)
    lowest, highest = np.log2(CENTRES_HZ[[0, -1]])
    extent = excerpt.start, excerpt.start + len(excerpt.samples) / RATE, lowest, highest
    octaves = np.log2(hertz_of(peaks.semitones))

    def draw(axes: Axes, scale: float) -> None:
        axes.imshow(decibels, PAPER_SHADES, origin="lower", aspect="auto", extent=extent, vmin=top - RANGE_DB, vmax=top)
        axes.scatter(peaks.seconds, octaves, s=22 * scale, c="none", edgecolors=ACCENT, linewidths=0.9)
        for edge in span:
            axes.axvline(edge, color=INK, linewidth=0.7, linestyle=(0, (4, 3)))
        axes.set_yticks(np.log2(TICKS_HZ), [f"{hz} Hz" if hz < 1000 else f"{hz // 1000} kHz" for hz in TICKS_HZ])
        axes.set_xlim(span[0] - MARGIN_SECONDS / tempo, span[1] + MARGIN_SECONDS / tempo)
        axes.set_ylim(np.log2(LOWEST_HZ) + semitones / 12, np.log2(HIGHEST_HZ) + semitones / 12)

    return _in_both_widths(draw)


def _in_both_widths(draw: Callable[[Axes, float], None]) -> Plot:
    """`draw` gets the axes, and a factor for the area of its markers."""

    def picture(inches: float) -> bytes:
        figure, buffer = Figure((inches, HEIGHT_INCHES)), io.BytesIO()
        across = {"left": LEFT_INCHES / inches, "right": 1 - RIGHT_INCHES / inches}
        up = {"bottom": BOTTOM_INCHES / HEIGHT_INCHES, "top": 1 - TOP_INCHES / HEIGHT_INCHES}
        axes = figure.subplots(gridspec_kw=across | up)
        draw(axes, inches / WIDE_INCHES)
        axes.xaxis.set(major_locator=_time_ticks(inches), major_formatter=_time_label)
        figure.savefig(buffer, format="webp", dpi=DOTS_PER_INCH, pil_kwargs={"quality": 80, "method": 2})
        return buffer.getvalue()

    with rc_context(STYLE):
        return Plot(picture(WIDE_INCHES), picture(NARROW_INCHES))


def _time_ticks(inches: float) -> MaxNLocator:
    return MaxNLocator(round(inches * TICKS_PER_INCH) + 1, steps=[1, 2, 5, 10])


def _time_label(seconds: float, _place: int) -> str:
    return clock(seconds).removesuffix(".0") if seconds >= 0 else ""
