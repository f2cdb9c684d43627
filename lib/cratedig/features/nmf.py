"""Non-negative factorisation of spectrograms: NMF, and NMFD, whose templates last several frames.

Both minimise the Kullback-Leibler divergence by multiplicative updates, so an entry that starts at zero stays zero.
scikit-learn's NMF cannot hold some templates fixed while it learns others, which every use here needs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

FLOOR = 1e-3  # share of the mean added to spectrogram and model, to mask silence and FFT round-off; chosen
TINY = np.float32(1e-12)  # prevents division by zero; chosen


@dataclass(frozen=True)
class Factors:
    """`templates` is (components, bins) for NMF and (components, bins, lags) for NMFD."""

    templates: np.ndarray
    activations: np.ndarray  # (components, frames)

    def model(self, components: slice | list[int] = slice(None)) -> np.ndarray:
        """The (bins, frames) spectrogram that these components make."""
        templates, activations = self.templates[components], self.activations[components]
        return templates.T @ activations if templates.ndim == 2 else convolve(templates, activations)


def random_templates(spectrogram: np.ndarray, count: int, *, seed: int = 0) -> np.ndarray:
    """(count, bins) starting points: the mean spectrum, roughened so that the components can part ways."""
    shapes = np.random.default_rng(seed).uniform(0.2, 1, (count, len(spectrogram))) * (spectrogram.mean(axis=1) + TINY)
    return (shapes / shapes.sum(axis=1, keepdims=True)).astype(np.float32)


def nmf(spectrogram: np.ndarray, templates: np.ndarray, *, fixed: int = 0, iterations: int = 30) -> Factors:
    """Factorise (bins, frames), starting from (components, bins) templates, of which the first `fixed` stay."""
    target, floor = _floored(spectrogram)
    templates = templates.astype(np.float32)
    activations = np.tile(target.sum(axis=0) / (templates.sum() + TINY), (len(templates), 1))
    for _ in range(iterations):
        ratio = target / (templates.T @ activations + floor)
        _update(templates, activations, ratio, fixed)
    return Factors(templates, activations)


def nmfd(
    spectrogram: np.ndarray,
    templates: np.ndarray,
    *,
    learn: bool = False,
    activations: np.ndarray | None = None,
    background: np.ndarray | None = None,
    iterations: int = 30,
) -> tuple[Factors, Factors]:
    """Factorise (bins, frames) into (components, bins, lags) templates, which change only with `learn`.

    `background` holds (components, bins) starting points for plain NMF components, which soak up whatever else plays.
    Returns the factors of the templates and those of the background.
    """
    target, floor = _floored(spectrogram)
    (bins, frames), lags = target.shape, templates.shape[2]
    size = fft.next_fast_len(frames + lags, real=True)
    templates = templates.astype(np.float32)
    if activations is None:
        activations = np.full((len(templates), frames), target.mean() * bins / (templates.sum() + TINY))
    activations = activations.astype(np.float32)
    rest = np.zeros((0, bins), np.float32) if background is None else background.astype(np.float32)
    rest_activations = np.tile(target.sum(axis=0) / (rest.sum() + TINY), (len(rest), 1))
    frames_left = np.arange(frames, 0, -1)
    template_spectra = fft.rfft(templates, size)

    def misfit() -> tuple[np.ndarray, np.ndarray]:
        model = _convolve_spectra(template_spectra, fft.rfft(activations, size), size)[:, :frames]
        ratio = target / (model + rest.T @ rest_activations + floor)
        return ratio, fft.rfft(ratio, size)

    for _ in range(iterations):
        ratio, ratio_spectra = misfit()
        # Near the end only the head of a template lies inside the spectrogram.
        mass = templates.sum(axis=1).cumsum(axis=1)[:, np.minimum(frames_left, lags) - 1]
        support = _correlate_spectra(template_spectra, ratio_spectra, size)[:, :frames]
        activations *= support / (mass + FLOOR * mass[:, :1] + TINY)
        _update(rest, rest_activations, ratio, 0)
        if learn:
            products = fft.rfft(activations, size).conj()[:, None] * misfit()[1]
            played = activations.cumsum(axis=1)[:, np.maximum(frames - 1 - np.arange(lags), 0)]
            played += FLOOR * played[:, :1] + TINY
            templates *= np.maximum(fft.irfft(products, size)[:, :, :lags], 0) / played[:, None]
            template_spectra = fft.rfft(templates, size)
    return Factors(templates, activations), Factors(rest, rest_activations)


def convolve(templates: np.ndarray, activations: np.ndarray) -> np.ndarray:
    """(bins, frames): each (bins, lags) template laid down from every frame on, scaled by its activation there."""
    frames = activations.shape[1]
    size = fft.next_fast_len(frames + templates.shape[2], real=True)
    return _convolve_spectra(fft.rfft(templates, size), fft.rfft(activations, size), size)[:, :frames]


def correlate(templates: np.ndarray, spectrogram: np.ndarray) -> np.ndarray:
    """(components, frames): the inner product of each template with the spectrogram from each frame on."""
    frames = spectrogram.shape[1]
    size = fft.next_fast_len(frames + templates.shape[2], real=True)
    return _correlate_spectra(fft.rfft(templates, size), fft.rfft(spectrogram, size), size)[:, :frames]


def _floored(spectrogram: np.ndarray) -> tuple[np.ndarray, np.float32]:
    floor = np.float32(FLOOR * spectrogram.mean() + TINY)
    return np.ascontiguousarray(spectrogram, np.float32) + floor, floor


def _update(templates: np.ndarray, activations: np.ndarray, ratio: np.ndarray, fixed: int) -> None:
    """One NMF step in place. Both factors share one ratio, which halves the cost; templates keep their sums."""
    sums = templates.sum(axis=1, keepdims=True) + TINY
    learned = templates[fixed:] * (activations[fixed:] @ ratio.T) + TINY
    activations *= (templates @ ratio) / sums
    activations += TINY  # subnormal numbers are slow
    templates[fixed:] = learned * (sums[fixed:] / learned.sum(axis=1, keepdims=True))


def _convolve_spectra(templates: np.ndarray, activations: np.ndarray, size: int) -> np.ndarray:
    total = np.zeros(templates.shape[1:], templates.dtype)
    for template, activation in zip(templates, activations, strict=True):
        total += template * activation
    return np.maximum(fft.irfft(total, size), 0)


def _correlate_spectra(templates: np.ndarray, spectrogram: np.ndarray, size: int) -> np.ndarray:
    conjugate = spectrogram.conj()
    products = np.stack([(template * conjugate).sum(axis=0) for template in templates])
    return np.maximum(fft.irfft(products.conj(), size), 0)
