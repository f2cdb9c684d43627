import numpy as np
import pytest

from cratedig.match.covers.alignment import align, best_sum, mutual_neighbours


def plain_sum(gains, slant):
    totals = np.zeros(np.add(gains.shape, 2))
    for i, j in np.ndindex(gains.shape):
        before = max(totals[i + 1, j + 1], totals[i, j + 1] - slant, totals[i + 1, j] - slant)
        totals[i + 2, j + 2] = max(0, before + gains[i, j])
    return totals.max()


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_agrees_with_the_recurrence_whole_and_in_blocks(seed):
    random = np.random.default_rng(seed)
    rows, columns = (random.normal(0, 1, (random.integers(1, 130), 3)).astype(np.float32) for _ in range(2))
    expected = pytest.approx(plain_sum(rows @ columns.T, 0.5), rel=1e-4)
    assert align(rows @ columns.T, slant=0.5).score == expected
    assert best_sum(rows, columns.T, slant=0.5) == expected


def test_the_path_follows_a_slope_across_a_gap():
    gains = np.full((40, 70), -1, np.float32)
    rows = np.delete(np.arange(5, 30), [10, 11])
    gains[rows, 2 * rows] = 1
    path = align(gains, slant=0.25)
    assert path.score == 21 - 24 * 0.25
    assert path.query_frames.tolist() == list(range(5, 30))
    assert path.track_frames.tolist() == list(range(10, 60, 2))


def test_frames_that_tie_with_everything_have_no_neighbours():
    assert not mutual_neighbours(np.ones((30, 50), np.float32), 0.1).any()
    neighbours = mutual_neighbours(np.random.default_rng(0).random((101, 201)), 0.1)
    assert neighbours.sum(axis=1).max() <= 20
    assert neighbours.sum(axis=0).max() <= 10
    assert neighbours.mean() > 0.07
