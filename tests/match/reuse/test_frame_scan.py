"""The vector kernels against plain arithmetic."""

from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.compiled import vectors
from cratedig.features.frames import signs
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate import frame_scan
from cratedig.match.reuse.nominate.frame_hypotheses import surprise, tempos_at
from cratedig.match.reuse.prepare.frame_bits import agreement, known_bits, packed_words, unshifted


def random_bits(rng, rows, width):
    return rng.integers(256, size=(rows, width), dtype=np.uint8)


def scan(outlines, groups, reach):
    return frame_scan.scan(frame_scan.scan_rows(outlines, np.arange(len(outlines)), reach), groups)


def plain_best_line(cells, tempo):
    best = 0
    for offset in range(-2 * len(cells), cells.shape[1] + 2 * len(cells)):
        total = 0
        for row, line in enumerate(cells):
            column = offset + int(np.floor(row * tempo + 0.5))
            total = min(255, max(0, total + line[column])) if 0 <= column < len(line) else 0
            best = max(best, total)
    return best


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), which=st.integers(0, 8), start=st.integers(70, 110))
def test_the_scan_finds_the_sum_that_plain_loops_do(seed, which, start):
    rng, reach = np.random.default_rng(seed), Reach(0, (0,), 1.2, 1.2, True)
    tempos = tempos_at(0, reach, frame_scan.TEMPO_STEP)
    track, query = random_bits(rng, 192, 16), signs(random_bits(rng, 32, 16))
    rows = np.arange(10, 22)  # across the edge between two tiles
    planted = signs(track[start + np.floor(rows * tempos[which] + 0.5).astype(int)])
    query[rows] = np.where(rng.random(planted.shape) < 0.3, planted, query[rows])
    cells = (query[:, 0] @ signs(track)[:, 0].T / 2 - frame_scan.DRIFT).astype(int)
    costs = np.rint(surprise(0, tempos) * frame_scan.BITS_PER_NAT)
    expected = max(plain_best_line(cells, tempo) - cost for tempo, cost in zip(tempos, costs, strict=True))
    assert scan(query, frame_scan.OutlineTable.of([track]).groups, reach).sums.max() == expected > 80


@settings(max_examples=20, deadline=None, derandomize=True)
@given(start=st.integers(0, 2980), shift=st.integers(-12, 12))
def test_a_passage_is_found_wherever_it_lies_among_the_tiles(start, shift):
    rng = np.random.default_rng(start)
    track, tempo = random_bits(rng, 3020, 16), 2 ** (shift / 24)
    passage = unshifted(signs(track[start + np.floor(np.arange(6) * tempo + 0.5).astype(int)]), -shift)
    lines = scan(passage, frame_scan.OutlineTable.of([track]).groups, Reach(12, (), 1, 1, False))
    row, group = np.unravel_index(lines.sums.argmax(), lines.sums.shape)
    assert lines.shifts[row] == shift and 0 <= group - start // 64 <= 1


def test_counting_bits_and_looking_them_up_give_the_same_scan():
    rng, scans = np.random.default_rng(0), []
    query, table = signs(random_bits(rng, 40, 16)), frame_scan.OutlineTable.of([random_bits(rng, 1500, 16)])
    for prefers in (False, True):
        with mock.patch.object(vectors, "PREFERS_LOOK_UP", prefers):
            scans.append(scan(query, table.groups, Reach(3, (0,), 1.2, 1.2, True)))
    np.testing.assert_array_equal(*(np.stack(lines[1:]) for lines in scans))


def test_agreement_is_half_the_product_of_the_signs():
    rng = np.random.default_rng(0)
    query, track = random_bits(rng, 9, 32), random_bits(rng, 70, 32)
    moved = unshifted(signs(query), 5)
    cells = agreement(packed_words(moved), known_bits(5), track.view(np.uint64))
    assert cells.tolist() == (moved.reshape(9, -1) @ signs(track).reshape(70, -1).T / 2).tolist()
