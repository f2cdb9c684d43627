"""kill -9 of a whole run, driver and JVM, at each stage."""

import subprocess
import sys
from pathlib import Path

import pytest

import cratedig
from cratedig.index.upkeep import check
from cratedig.spark.indexing.job import index
from tests.crates import add_tracks, matched, music, put

FILES = 16


def killed_at(stage, source, root):
    command = [sys.executable, "-m", "tests.killed_run", stage, source, root]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[3], start_new_session=True, capture_output=True, text=True
    )
    assert done.returncode == -9, done.stderr
    return done.stdout


@pytest.mark.long
def test_the_old_snapshot_answers_and_the_next_run_redoes_no_saved_work(spark, place):
    source, root = f"{place}/music", f"{place}/index"
    old = put(f"{source}/old.wav", music(0, 6))
    add_tracks(root, [old])

    def arrive(night):
        return [put(f"{source}/{night}-{n}.wav", music(100 * night + n, 6)) for n in range(FILES)][-1]

    def answers(*queries):
        opened = cratedig.open_index(root)
        assert check(opened) == []
        return matched(opened.identify(queries))

    new = arrive(1)
    finished = int(killed_at("decoding", source, root))
    assert answers(old, new) == {"old.wav"}
    report = index(spark, source, root)
    assert report.added == FILES and report.decoded <= FILES - finished < FILES

    new = arrive(2)
    killed_at("committing", source, root)
    assert answers(old, new) == {"old.wav"}
    killed_at("cleaning up", source, root)
    assert answers(old, new) == {"old.wav", f"2-{FILES - 1}.wav"}
    report = index(spark, source, root)
    assert (report.decoded, report.committed, report.tracks) == (0, False, 2 * FILES + 1)
