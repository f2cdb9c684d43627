"""Fill numba's cache, librosa's part too: python -m tests.compile_kernels"""

import tempfile

from cratedig.demo.synthesis import compose
from cratedig.features.drums import breaks, kit
from cratedig.features.extras import EXTRAS
from cratedig.settings.studio import BreakSettings
from tests.crates import add_tracks, cut, music, put, sampling
from tests.drumming import beat


def search():
    with tempfile.TemporaryDirectory() as folder:
        index = add_tracks(f"{folder}/index", [put(f"{folder}/track.wav", music(0))])
        index.samples(
            put(f"{folder}/song.wav", sampling(1, cut(music(0), 4, 8), [2, 6, 10], level_db=-12)), candidates=1
        )


def studio():
    for extra in EXTRAS.values():
        extra.extract([compose(0, 12, extra.rate)])
    kit.learn_kit(beat(kit.RATE, 2))
    breaks.find_breaks([beat(breaks.RATE, 2).astype("f")], BreakSettings())


if __name__ == "__main__":
    search()
    studio()
