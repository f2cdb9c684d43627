"""A test signal whose every moment is recognisable, in any format that PyAV writes."""

import functools
import io

import av
import numpy as np
import soundfile
import soxr
from scipy.signal import correlate

RATE = 8000
SECONDS = 12


@functools.cache
def signal(rate=RATE):
    """Noise between 200 Hz and 2 kHz, so that every codec keeps it."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.2, SECONDS * RATE))
    spectrum[: 200 * SECONDS] = spectrum[2000 * SECONDS :] = 0
    return soxr.resample(np.fft.irfft(spectrum).astype(np.float32), RATE, rate)


@functools.cache
def recording(container, codec, rate=16000, gains=(1, 1), start=0, end=SECONDS, tags=(), options=(), layout=None):
    """The bytes of a file with a channel for each gain."""
    samples = np.outer(signal(rate)[start * rate : end * rate], gains).astype(np.float32)
    buffer = io.BytesIO()
    if codec == "vorbis":  # PyAV's wheels lack libvorbis
        with soundfile.SoundFile(buffer, "w", rate, len(gains), "VORBIS", format="OGG") as file:
            for name, value in tags:
                setattr(file, name, value)
            for offset in range(0, len(samples), 8192):
                file.write(samples[offset : offset + 8192])
        return buffer.getvalue()
    layout = layout or f"{len(gains)}c"
    with av.open(buffer, "w", format=container, options=dict(options)) as output:
        output.metadata.update(dict(tags))
        stream = output.add_stream(codec, rate=rate, layout=layout)
        stream.codec_context.bit_rate = 32_000 * len(gains)
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format="flt", layout=layout)
        frame.sample_rate, frame.pts = rate, 0
        output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()


def delay_at(samples, second):
    """How many seconds late that second of the signal plays in mono `samples` at RATE. It must be there."""
    wanted = signal()[round(second * RATE) :][: RATE // 2]
    position = np.abs(correlate(samples, wanted, "valid")).argmax()
    assert abs(np.corrcoef(samples[position : position + len(wanted)], wanted)[0, 1]) > 0.6
    return position / RATE - second


def write_streams(path, streams, codec="flac", rate=RATE):
    """A file with an audio stream for each (mono samples, name of a disposition or None)."""
    with av.open(str(path), "w") as output:
        added = [output.add_stream(codec, rate=rate, layout="mono") for _ in streams]
        for stream, (_, mark) in zip(added, streams, strict=True):
            stream.disposition = av.stream.Disposition[mark].value if mark else 0
        for stream, (samples, _) in zip(added, streams, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.astype(np.float32).reshape(1, -1), format="flt", layout="mono")
            frame.sample_rate, frame.pts = rate, 0
            output.mux([*stream.encode(frame), *stream.encode(None)])
    return path
