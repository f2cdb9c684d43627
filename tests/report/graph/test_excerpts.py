import base64
import io

import numpy as np
import pytest
import soundfile

from cratedig.report.graph.excerpts import add_excerpts
from cratedig.settings import LimitSettings
from tests.crates import RATE, put
from tests.reviewing import row


def pitch_and_seconds(uri):
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples), len(samples) / rate


def test_the_strongest_edges_that_can_be_read_get_their_passages_within_the_size(tmp_path):
    def rising(name, hertz):
        """A tone that is `hertz` for two seconds, twice that for the next two, and so on."""
        seconds = np.arange(8 * RATE) / RATE
        return put(tmp_path / name, np.sin(2 * np.pi * hertz * (1 + seconds // 2) * seconds) / 2)

    song, source = rising("song.flac", 300), rising("source.flac", 200)
    passage = {"query_start": 4.0, "query_end": 5.0, "track_start": 2.0, "track_end": 4.0, "tempo": 2.0}
    scored = [(song, 40, None), (song, 60, None), (song, 30, "confirmed"), (f"{tmp_path}/gone.flac", 90, None)]
    edges = [
        vars(row(query, source, score, **passage)) | {"verdict": verdict, "place": 0}
        for query, score, verdict in scored
    ]
    edges.append(edges[2] | {"score": 80, "place": 1})  # an edge's second pair waits for the first of every edge
    warnings = []
    assert add_excerpts(edges, 90_000, LimitSettings(), warnings.append) == 2
    assert [edge["score"] for edge in edges if "sound" in edge] == [60, 30]
    assert sum(len(uri) for edge in edges for uri in edge.get("sound", {}).values()) <= 90_000
    assert pitch_and_seconds(edges[1]["sound"]["track"]) == pytest.approx((400, 2), rel=0.1)
    assert pitch_and_seconds(edges[1]["sound"]["query"]) == pytest.approx((900, 1), rel=0.1)
    assert len(warnings) == 1 and "gone.flac: no such file" in warnings[0]
