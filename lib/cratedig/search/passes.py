"""Which passes a search makes over the index. Spark and this process each supply the way to run one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from cratedig import storage
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.match.reuse.effort import FAINT, IDENTIFY
from cratedig.results import NO_MATCH
from cratedig.search import quick_lookup
from cratedig.search.plan import Row, SearchPlan, unpack_query

Findings = TypeVar("Findings")
# A longer query is a mix or a broadcast, which gives the peaks far more to go by.
LONGEST_FAINT_SECONDS = 120.0


class Runner(Protocol[Findings]):
    """The usable queries of one search, described already."""

    @property
    def count(self) -> int: ...

    @property
    def seconds(self) -> float: ...

    def find(self, plan: SearchPlan) -> Findings: ...

    def only_query(self, findings: Findings) -> tuple[Sequence[Row], bytes]:
        """The rows and the features of the one query."""

    def with_second_pass(self, plan: SearchPlan, findings: Findings) -> Findings:
        """With what `plan` finds of the queries up to LONGEST_FAINT_SECONDS that have no match, by `describe_again`."""


def run_passes(plan: SearchPlan, runner: Runner[Findings], *, has_frames: bool) -> Findings:
    """`samples` makes one pass. `identify` may first try a quick lookup, and looks again for what may be too faint."""
    if plan.effort != IDENTIFY:
        return runner.find(plan)
    if runner.count == 1 and not plan.candidates and quick_lookup.is_worthwhile(runner.seconds, plan.catalog_hours):
        findings = runner.find(replace(plan, quick=True))
        if settles(*runner.only_query(findings)):
            return findings
    findings = runner.find(plan)
    return runner.with_second_pass(replace(plan, effort=FAINT), findings) if has_frames else findings


def settles(findings: Sequence[Row], features: bytes) -> bool:
    """Whether what a quick lookup found can stand as the answer."""
    hits = [np.frombuffer(row["hits"], "<i4") for row in findings if row.get("match")]
    return bool(hits) and quick_lookup.is_explained(unpack_query(features)[0], hits)


def describe_again(plan: SearchPlan, uri: str) -> Row:
    """`query` with `seconds` and `features`, or with a `note`. Reading it twice spares every clean clip its frames."""
    try:
        if not (info := storage.stat(uri)):
            raise StorageError(f"{uri} is gone")
        seconds, features = plan.describe(info)
    except (UnusableAudioError, StorageError) as error:
        return {"query": uri, "note": f"{NO_MATCH}, and it could not be read again to look for a faint one: {error}"}
    return {"query": uri, "seconds": seconds, "features": features}
