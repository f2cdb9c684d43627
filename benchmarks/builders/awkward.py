"""One excerpt in the forms that real music libraries hold; awkward.sh lists them."""

import subprocess
from pathlib import Path

from benchmarks.builders.tools import write_truth

EXCERPT_START_SECONDS = 30


def build(out: Path, source: Path) -> None:
    subprocess.run(["bash", Path(__file__).with_suffix(".sh"), source, out], check=True, capture_output=True)
    names = sorted(path.name for path in (out / "ordinary").iterdir())
    rows = [{"query": name, "track": source.name, "track_start": EXCERPT_START_SECONDS} for name in names]
    write_truth(rows, out / "ordinary.csv")
