"""What producers do to a sample, on mono float32 arrays. The benchmark's generator and the training mixes share it."""

import numba
import numpy as np
import scipy.fft
import scipy.signal
import soxr


def levelled(signal: np.ndarray, decibels: float = 0.0) -> np.ndarray:
    return signal * np.float32(10 ** (decibels / 20) / (signal.std() + 1e-6))


def fitted(signal: np.ndarray, length: int) -> np.ndarray:
    return np.pad(signal[:length], (0, max(0, length - len(signal))))


def repitched(signal: np.ndarray, speed: float) -> np.ndarray:
    return soxr.resample(signal, 1000 * speed, 1000, "MQ") if speed != 1 else signal


def stretched(rng: np.random.Generator, signal: np.ndarray, rate: int, tempo: float, *, warp: float = 0) -> np.ndarray:
    """At another tempo and the same pitch, in one of three ways. `warp` moves beats by about so many seconds."""
    length = round(len(signal) / tempo)
    beats = np.arange(0, length + rate, rng.uniform(0.25, 1.0) * rate)
    sources = beats * tempo + rng.normal(0, warp * rate, len(beats))
    way = rng.choice(["vocoder", "grains", "slices"], p=[0.4, 0.4, 0.2])
    seconds = {"vocoder": (0.04, 0.1), "grains": (0.03, 0.08), "slices": (0.1, 0.2)}[way]
    size = 4 * scipy.fft.next_fast_len(round(rng.uniform(*seconds) * rate / 4), real=True)
    hop = size // (4 if way == "vocoder" else 2)
    places = np.interp(np.arange(0, length + hop, hop), beats, sources).clip(0, len(signal)).astype(np.int64)
    padded, window = np.pad(signal, (size, 3 * size)), np.hanning(size + 1)[:-1].astype(np.float32)
    places += size // 2
    if way == "grains":
        _keep_in_phase(padded, places, hop, min(hop, rate // 100))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)
    if way == "vocoder":
        now, following = scipy.fft.rfft(frames[places] * window), scipy.fft.rfft(frames[places + hop] * window)
        turn = following[:-1] * now[1:].conj()
        now[1:] *= np.cumprod(turn / (np.abs(turn) + np.float32(1e-20)) + (turn == 0), axis=0)
        grains = scipy.fft.irfft(now) * window
    else:
        grains = frames[places] * (np.clip(4 * window - 1.5, 0, 1) if way == "slices" else window)
    out = np.zeros((len(places) + size // hop, hop), np.float32)
    for part in range(size // hop):
        out[part : part + len(places)] += grains[:, part * hop : (part + 1) * hop]
    return out.ravel()[size // 2 :][:length]


@numba.njit(fastmath=True)
def _keep_in_phase(signal: np.ndarray, places: np.ndarray, hop: int, reach: int) -> None:
    """Move each grain to where it best continues the one before."""
    for number in range(1, len(places)):
        expected, best, chosen = signal[places[number - 1] + hop :][:hop], -1e30, places[number]
        for place in range(max(0, places[number] - reach), places[number] + reach):
            grain, likeness = signal[place:], np.float32(0)
            for k in range(hop):
                likeness += expected[k] * grain[k]
            if likeness > best:
                best, chosen = likeness, place
        places[number] = chosen


def remastered(rng: np.random.Generator, signal: np.ndarray, rate: int, *, band: str = "all") -> np.ndarray:
    """Through a wavy equaliser, sometimes a room, and a filter that keeps the `low`, `middle` or `high` band."""
    size = scipy.fft.next_fast_len(len(signal) + rate // 2, real=True)
    hertz = np.maximum(scipy.fft.rfftfreq(size, 1 / rate), 20).astype(np.float32)
    gain = 10 ** (np.interp(np.log2(hertz), np.arange(5, 15), rng.normal(0, 3.5, 10)) / 20).astype(np.float32)
    if band in ("low", "middle"):
        gain /= np.sqrt(1 + (hertz / np.float32(np.exp(rng.uniform(5.7, 7.5) + 0.7 * (band == "middle")))) ** 6)
    if band in ("high", "middle"):
        gain /= np.sqrt(1 + (np.float32(np.exp(rng.uniform(5.3, 6.7))) / hertz) ** 6)
    spectrum = scipy.fft.rfft(signal, size) * gain
    if rng.random() < 0.25:
        tail = rng.standard_normal(rate // 2, np.float32) * np.exp(
            -np.arange(rate // 2) / rng.uniform(0.05, 0.2) / rate
        )
        tail *= rng.uniform(0.1, 0.6) / np.linalg.norm(tail)
        tail[0] = 1
        spectrum *= scipy.fft.rfft(tail.astype(np.float32), size)
    return scipy.fft.irfft(spectrum, size)[: len(signal)]


def pumped(rng: np.random.Generator, signal: np.ndarray, beat: float) -> np.ndarray:
    """Ducked under a kick drum every `beat` samples."""
    phase = ((np.arange(len(signal)) / beat + rng.random()) % 1).astype(np.float32)
    return signal * (1 - np.float32(rng.uniform(0.4, 0.9)) * np.exp(-4 * phase) * np.minimum(1, 40 * phase))


def limited(rng: np.random.Generator, signal: np.ndarray, rate: int) -> np.ndarray:
    """Compressed, then driven into a soft clipper."""
    signal, decay = levelled(signal), np.exp(-1 / (rng.uniform(0.02, 0.15) * rate))
    level = scipy.signal.lfilter([1 - decay], [1, -decay], signal**2).astype(np.float32)
    signal = levelled(signal / np.maximum(level, 0.5) ** np.float32(rng.uniform(0, 0.4)))
    return np.float32(0.9) * np.tanh(np.float32(rng.uniform(0.15, 0.55)) * signal)


def beat_of(rng: np.random.Generator, kit: dict[str, list[np.ndarray]], length: int, beat: float) -> np.ndarray:
    """A two-bar pattern on a `kick`, a `snare` and a `hat`, with a beat every `beat` samples."""
    track = np.zeros(length, np.float32)
    patterns = {
        "kick": ({0, 16, *rng.choice(32, 5).tolist()} if rng.random() < 0.6 else set(range(0, 32, 4)), 1.0),
        "snare": ({4, 12, 20, 28, *rng.choice(32, rng.integers(4)).tolist()}, 0.8),
        "hat": (set(range(0, 32, rng.choice([1, 2, 2, 4]))), 0.3),
    }
    for name, (steps, gain) in patterns.items():
        hit = kit[name][rng.integers(len(kit[name]))].astype(np.float32) * np.float32(gain * rng.uniform(0.5, 1.2))
        for step in range(int(4 * length / beat) + 1):
            if step % 32 in steps:
                place = track[round(step * beat / 4) :][: len(hit)]
                place += hit[: len(place)]
    return track
