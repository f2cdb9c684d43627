"""Fill numba's cache with the kernels of indexing and searching: python -m tests.compile_kernels"""

import tempfile

from tests.crates import add_tracks, cut, music, put, sampling

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        index = add_tracks(f"{folder}/index", [put(f"{folder}/track.wav", music(0))])
        index.samples(put(f"{folder}/song.wav", sampling(1, cut(music(0), 4, 8), [2, 6, 10])))
