"""The sounds and pictures of one passage. All share one time axis, which is the song's."""

import io
from typing import Any

import numpy as np
from matplotlib.image import imsave

from cratedig.errors import CratedigError
from cratedig.features.peaks import HIGHEST_HZ, LOWEST_HZ
from cratedig.features.spectra import log_centres
from cratedig.report.explain.evidence import RATE, SHOWN_SECONDS
from cratedig.report.explain.page import data_uri, sound_uri
from cratedig.report.explain.plots import RANGE_DB, SHADES, band_decibels
from cratedig.report.listening import Cut, fit_source, plan_cut, read_excerpt
from cratedig.review.scratch import Row
from cratedig.settings import LimitSettings

SONG_BANDS_HZ = log_centres(LOWEST_HZ, 2 * HIGHEST_HZ, 48)


def prepare_passage(pair: Row, passage: Row, limits: LimitSettings) -> dict[str, Any]:
    """Data URIs by name. Whatever cannot be read is missing from them and explained in `problems`."""
    channels: dict[str, list[np.ndarray]] = {}
    pictures, problems = {}, []
    cut = plan_cut(passage, SHOWN_SECONDS)
    try:
        song = read_excerpt(pair["query"], cut.query_start, cut.query_seconds, limits)
        channels["song"], pictures["song"] = [song], spectrogram(song, 0)
    except CratedigError as error:
        problems.append(str(error))
    try:
        source = read_excerpt(pair["track"], cut.track_start, cut.track_seconds, limits)
        channels |= {"source": [source], "fitted": [fit_source(source, cut)]}
        pictures["source"] = spectrogram(source[::-1] if cut.backwards else source, cut.semitones)
    except CratedigError as error:
        problems.append(str(error))
    if not problems:
        channels["both"] = channels["fitted"] + channels["song"]
    # WAV, since MP3 adds silence that would break a loop and shift the playhead.
    sounds = {name: sound_uri(*samples, suffix=".wav") for name, samples in channels.items()}
    return {"cut": cut, "sounds": sounds, "pictures": pictures, "problems": problems}


def spectrogram(samples: np.ndarray, semitones: float) -> str:
    """Without axes, and with each pitch drawn where it lies after this shift."""
    decibels = band_decibels(samples, SONG_BANDS_HZ * 2 ** (-semitones / 12))
    top, picture = float(np.quantile(decibels, 0.999)), io.BytesIO()
    options = {"quality": 85, "method": 0}
    imsave(picture, decibels, top - RANGE_DB, top, SHADES, format="webp", origin="lower", pil_kwargs=options)
    return data_uri("image/webp", picture.getvalue())


def warm_up() -> None:
    """Load the phase vocoder, which the first stretched passage would otherwise wait for."""
    fit_source(np.zeros(RATE, np.float32), Cut(0, 0, 1, semitones=0, tempo=2, backwards=False))
