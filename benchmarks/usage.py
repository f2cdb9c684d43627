"""How near `seconds_used` comes to the truth: python -m benchmarks.usage [SET...]

Each song is compared with its source alone. The features are kept, so a second run only compares.
"""

import csv
import pickle
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from benchmarks import corpora
from benchmarks.builders.arrangements import RATE, arrange
from benchmarks.measure import table
from cratedig.features.frames import find_peaks_and_frames
from cratedig.search.one_pair import decide_pair, plan_for_pair
from cratedig.search.stages.prepare import pack_views
from cratedig.search.targets import Loose
from cratedig.settings import Settings

# Which half of the recordings is used, the seed, and how many songs. Tune on the first alone. Any other set is the
# plain songs of the corpus of that name.
ARRANGED = {"arranged-dev": (0, 2031, 140), "arranged-holdout": (1, 4079, 210)}
TOLERANCE = 0.1
SETTINGS = Settings()
PLAN = replace(plan_for_pair(SETTINGS, "normal"), check_audio=False)


class Case(NamedTuple):
    song: Loose
    track: Loose
    sounding: list[tuple[float, float]]  # seconds of the song
    facts: dict

    @property
    def query(self) -> dict:
        features = pack_views([(self.song.peaks, self.song.frames)])
        return {"query": "song", "seconds": self.song.seconds, "features": features}


def cases(name: str) -> list[Case]:
    saved = corpora.work() / f"usage-{name}.pickle"
    if not saved.exists():
        saved.write_bytes(pickle.dumps([tuple(case) for case in (_arranged if name in ARRANGED else _plain)(name)]))
    return [Case(*case) for case in pickle.loads(saved.read_bytes())]


def _arranged(name: str) -> Iterator[Case]:
    half, seed, count = ARRANGED[name]
    # The FLAC files are drum breaks of a few seconds.
    records, others = (
        [path for path in sorted((corpora.music("holdout") / folder).iterdir()) if path.suffix != ".flac"][half::2]
        for folder in ("catalog", "outsiders")
    )
    for number in range(count):
        record, song, sounding, facts = arrange(records, others, seed, number)
        edges = np.flatnonzero(np.diff(sounding, prepend=False, append=False)) / RATE
        yield Case(_analysed(song), _analysed(record), edges.reshape(-1, 2).tolist(), facts)


def _plain(name: str) -> Iterator[Case]:
    """The source is the minute around the sample, which saves decoding the rest."""
    corpus = corpora.music(name)
    with open(corpus / "songs.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["track"]]
    for row in rows:
        start, taken = float(row["track_start"]), float(row["track_end"]) - float(row["track_start"])
        record = _read(corpus / "catalog" / row["track"], max(0.0, start - 30), 60)
        length = taken / float(row["tempo"])
        starts = float(row["query_start"]) + np.arange(int(row["count"])) * length * (1 + (row["kind"] == "stab"))
        facts = {"seconds": 45, "track_seconds": taken} | {key: row[key] for key in ("kind", "transform", "level_db")}
        song = _read(corpus / "songs" / row["query"], 0, 60)
        yield Case(_analysed(song), _analysed(record), [(at, at + length) for at in starts.tolist()], facts)


def _read(path, start: float, seconds: float) -> np.ndarray:
    with soundfile.SoundFile(path) as file:
        file.seek(round(start * file.samplerate))
        samples = file.read(round(seconds * file.samplerate), "float32", always_2d=True)
        return soxr.resample(samples.mean(axis=1), file.samplerate, RATE)


def _analysed(sound: np.ndarray) -> Loose:
    return Loose("record", *find_peaks_and_frames([sound.astype(np.float32)], SETTINGS.fingerprint), len(sound) / RATE)


def outcome(case: Case) -> dict | None:
    """The figures as multiples of the truth, if the sample is found."""
    if not (rows := [row for row in decide_pair(PLAN, case.query, case.track) if row["match"]]):
        return None
    truth = sum(end - start for start, end in case.sounding)
    return case.facts | {
        "used": rows[0]["seconds_used"] / truth,
        "counted": sum(len(row["aligned"]) * (row["query_end"] - row["query_start"]) for row in rows) / truth,
        "taken": rows[0]["share_of_track"] * case.track.seconds / case.facts["track_seconds"],
        "too_long": rows[0]["seconds_used"] > case.song.seconds,
    }


def summary(label: str, found: list[dict]) -> dict:
    def near(name: str, tolerance: float) -> str:
        return f"{np.mean([abs(one[name] - 1) <= tolerance for one in found]):.0%}"

    return {
        "Songs": label,
        "Found": len(found),
        "Seconds within 10%": near("used", TOLERANCE),
        "Over": sum(one["used"] > 1 + TOLERANCE for one in found),
        "Under": sum(one["used"] < 1 - TOLERANCE for one in found),
        "Longer than the song": sum(one["too_long"] for one in found),
        "Untraced, within 10%": near("counted", TOLERANCE),
        "Share of the track within 25%": near("taken", 0.25),
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or ["arranged-holdout", "holdout"]:
        every = cases(name)
        found = list(filter(None, map(outcome, every)))
        rows = [summary(f"{name}, {len(every)} songs", found)]
        for fact in ("seconds", "kind", "transform", "level_db"):
            for value in dict.fromkeys(one[fact] for one in found):
                rows.append(summary(f"{fact} {value}", [one for one in found if one[fact] == value]))
        table(rows)
