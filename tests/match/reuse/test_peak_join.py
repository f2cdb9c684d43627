"""The hash join, against plain arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.features.hashes import STEPS_PER_BIN, STEPS_PER_SEMITONE
from cratedig.match.reuse.effort import LARGE_HOURS, NORMAL, SMALL_HOURS
from cratedig.match.reuse.nominate.peak_join import join
from cratedig.match.reuse.nominate.peak_probes import PROBE
from cratedig.match.reuse.prepare.peak_catalog import HASH_ENTRY, POSTING, Postings


@settings(max_examples=30, deadline=None, derandomize=True)
@given(count=st.integers(1, 400), seed=st.integers(0, 1000))
def test_a_probe_collides_with_exactly_the_postings_in_its_ranges(count, seed):
    rng, records, probes = np.random.default_rng(seed), np.zeros(count, POSTING), np.zeros(20, PROBE)
    records["position"], records["pitch"] = np.arange(count), np.sort(rng.integers(0, 1500, count))
    records["span"], records["detail"] = rng.integers(12, 201, count), rng.integers(64, size=count)
    probes["tick"], probes["weakness"] = np.arange(len(probes)), 1
    probes["pitch"], probes["span"] = rng.integers(0, 1500, len(probes)), rng.integers(10, 231, len(probes))
    for side in ("lower", "upper"):
        probes[f"{side}_slack"] = slack = rng.integers(1, 6, len(probes))
        probes[side] = rng.integers(-slack, STEPS_PER_BIN + slack)
    postings = Postings(np.array([(0, 1), (count, 0)], HASH_ENTRY), records)

    found = join(probes, postings, semitones=6, tempo=1.5, holders=1000)

    own, lower, upper = probes[:, None], *np.divmod(records["detail"].astype(int), STEPS_PER_BIN)
    expected = (
        (abs(own["pitch"] - records["pitch"].astype(int)) <= 6 * STEPS_PER_SEMITONE)
        & (abs(own["lower"] - lower) <= own["lower_slack"])
        & (abs(own["upper"] - upper) <= own["upper_slack"])
        & (2 * own["span"] <= 3 * records["span"].astype(int))
        & (2 * records["span"].astype(int) <= 3 * own["span"])
    )
    assert found[["tick", "position"]].tolist() == list(map(tuple, np.argwhere(expected).tolist()))


def test_the_join_grows_thriftier_with_the_catalog():
    small, middle, large = map(NORMAL.join.afforded, (1, (SMALL_HOURS * LARGE_HOURS) ** 0.5, 66_667))
    assert (small.weakest, small.economical) == (NORMAL.join.weakest, False)
    assert (large.weakest, large.economical) == (pytest.approx(NORMAL.join.at_scale.weakest), True)
    assert middle.holders_per_hour == pytest.approx((small.holders_per_hour * large.holders_per_hour) ** 0.5)
