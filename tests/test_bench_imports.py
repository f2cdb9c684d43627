"""No test runs the benchmarks or the training, so a change of the library could break them unnoticed."""

import importlib
import re
import sys
from pathlib import Path

from benchmarks import corpora

ROOT = Path(__file__).parents[1]
NEEDS_TORCH = re.compile(r"^import torch$", re.MULTILINE)


def test_every_benchmark_and_training_module_imports(tmp_path, monkeypatch):
    (tmp_path / "catalog").mkdir()
    monkeypatch.setenv("CRATEDIG_BENCH", str(tmp_path))
    monkeypatch.setattr(corpora, "_built", lambda *_, **__: tmp_path)  # some ask for their corpus when imported
    files = [*ROOT.glob("benchmarks/**/[a-z]*.py"), *ROOT.glob("training/**/[a-z]*.py")]
    paths = [file.relative_to(ROOT).with_suffix("") for file in files if not NEEDS_TORCH.search(file.read_text())]
    new = {".".join(path.parts) for path in paths} - sys.modules.keys()
    assert "benchmarks.costs" in new
    try:
        for name in sorted(new):
            importlib.import_module(name)
    finally:
        for name in new:  # they have taken the empty folder for their corpus
            sys.modules.pop(name, None)
