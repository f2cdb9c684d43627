import io

import av
import numpy as np
import pytest

from cratedig.audio.encode import SUFFIXES, encode_audio
from cratedig.errors import UsageError


def decode(data):
    with av.open(io.BytesIO(data)) as container:
        stream, planar = container.streams.audio[0], av.AudioResampler("fltp")
        blocks = [out.to_ndarray() for frame in container.decode(stream) for out in planar.resample(frame)]
        tags = {name.lower(): value for name, value in (container.metadata | stream.metadata).items()}
        return np.concatenate(blocks, axis=1), stream.codec_context.sample_rate, tags


def tones(hertz, rate):
    return 0.5 * np.sin(2 * np.pi * np.outer(hertz, np.arange(2 * rate) / rate))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("hertz", [[440], [440, 1000]])
def test_each_channel_and_tag_survives(suffix, hertz):
    data = encode_audio(tones(hertz, 22050).squeeze(), 22050, suffix, {"artist": "Björk", "year": 1972, "album": None})
    channels, rate, tags = decode(data)
    loudest = np.abs(np.fft.rfft(channels)).argmax(axis=1) * rate / channels.shape[1]
    assert loudest == pytest.approx(hertz, abs=1)
    assert channels.shape[1] / rate == pytest.approx(2, abs=0.06)
    assert (tags["artist"], tags["date"], tags.get("album")) == ("Björk", "1972", None)


def test_a_rate_that_the_codec_lacks_is_converted():
    channels, rate, _ = decode(encode_audio(tones([440], 96000), 96000, ".MP3"))
    assert (rate, channels.shape[1]) == (48000, pytest.approx(96000, abs=1200))


def test_an_unknown_ending_or_swapped_axes_are_refused():
    with pytest.raises(UsageError, match=r"\.xyz"):
        encode_audio(np.zeros(100), 8000, ".xyz")
    with pytest.raises(UsageError, match=r"\(100, 2\)"):
        encode_audio(np.zeros((100, 2)), 8000, ".wav")
