"""The evidence of generated pairs, from the pipeline itself. Each batch is saved, so a run goes on where it stopped."""

import pickle
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cratedig.features.frames import find_peaks_and_frames
from cratedig.features.spectrogram import SAMPLE_RATE as RATE
from cratedig.search.handle import plan_for
from cratedig.search.in_process import InProcess
from cratedig.search.pipeline import find_candidates
from cratedig.search.request import Request
from cratedig.search.stages.prepare import pack_views, prepare
from cratedig.search.stages.verify import compared
from cratedig.search.targets import Loose, LooseRecordings, Target
from cratedig.settings import Settings
from training import productions

SEED = 22
RECORDS = 540
BATCHES = 20  # of each kind
SAMPLES_PER_BATCH = 100
UNRELATED_PER_BATCH = 40  # songs; each gives a pair for every record that it nominates
REPLAYS_PER_TAKE = 8
SETTINGS = Settings()
PLAN = plan_for(Request.for_samples(), SETTINGS.fingerprint, SETTINGS, RECORDS * productions.RECORD_SECONDS / 3600)

Evidence = dict[str, float]


def examples(work: Path) -> dict[str, list[Evidence]]:
    """The best place of each pair, for `samples`, `unrelated` and `replays`."""
    kinds = {"samples": _samples, "unrelated": partial(_unrelated, work), "replays": _replays}
    every: dict[str, list[Evidence]] = {kind: [] for kind in kinds}
    for batch in range(BATCHES):
        for kind, make in kinds.items():
            every[kind] += _saved(work / f"{kind}-{batch}.pickle", lambda make=make, batch=batch: list(make(batch)))
    return every


def _samples(batch: int) -> Iterator[Evidence]:
    for number in range(batch * RECORDS // BATCHES, (batch + 1) * RECORDS // BATCHES):
        rng, source = np.random.default_rng([SEED, 2, number]), productions.record(SEED, number)
        track = _loose(source)
        for _ in range(round(SAMPLES_PER_BATCH * BATCHES / RECORDS)):
            yield from _best_place(productions.sampling(rng, source), track)


def _unrelated(work: Path, batch: int) -> Iterator[Evidence]:
    rng = np.random.default_rng([SEED, 3, batch])
    for _ in range(UNRELATED_PER_BATCH):
        mover = InProcess([_query(productions.unrelated_song(rng))], {"": partial(_catalog, work)})
        yield from {row["track"]: row["evidence"] for row in reversed(find_candidates(PLAN, mover))}.values()


def _replays(batch: int) -> Iterator[Evidence]:
    for number in range(batch, len(productions.scores()), BATCHES):
        rng, (original, *takes) = np.random.default_rng([SEED, 4, number]), productions.performances(SEED, number)
        track = _loose(original)
        for take in takes * REPLAYS_PER_TAKE:
            yield from _best_place(productions.replaying(rng, take), track)


@cache
def _catalog(work: Path) -> Target:
    def records() -> list[Loose]:
        return [_loose(productions.record(SEED, number))._replace(uri=str(number)) for number in range(RECORDS)]

    return LooseRecordings(_saved(work / "records.pickle", records), SETTINGS.fingerprint).target()


def _best_place(song: np.ndarray, track: Loose) -> Iterator[Evidence]:
    target = LooseRecordings([track], SETTINGS.fingerprint).target()
    nominee = {"recording": 0, "view": 0, "section": 0}
    return (found[0].evidence for _, _, found in compared(PLAN, prepare(PLAN, _query(song)), target, [nominee]))


def _loose(samples: np.ndarray) -> Loose:
    return Loose("", *find_peaks_and_frames([samples.astype(np.float32)], SETTINGS.fingerprint), len(samples) / RATE)


def _query(song: np.ndarray) -> dict[str, Any]:
    heard = _loose(song)
    return {"query": "", "seconds": heard.seconds, "features": pack_views([(heard.peaks, heard.frames)])}


def _saved(path: Path, make: Callable[[], Any]) -> Any:
    if not path.exists():
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
        print(f"wrote {path.name}", flush=True)
    return pickle.loads(path.read_bytes())
