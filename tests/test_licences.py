"""THIRD-PARTY.md names everything that is installed or shipped with cratedig, and is shipped itself."""

import re
import runpy
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]
NAMED = set(re.findall(r"`([^`]+)`", (ROOT / "THIRD-PARTY.md").read_text()))


def test_every_dependency_script_and_model_is_named_in_the_wheel(tmp_path):
    packer = runpy.run_path(str(ROOT / "deploy/pack.py"))
    wheel = packer["unpack_wheel"](tmp_path)
    needed = [*packer["with_dependencies"](wheel), *packer["with_dependencies"](metadata.distribution("pyspark"))]
    shipped = {file.name for file in wheel.files if file.name.endswith((".npz", ".min.js"))}
    assert len(shipped) == 4 and len(needed) > 50
    assert ({one.name.lower().replace("_", "-") for one in needed} | shipped) - NAMED == {"cratedig"}
    assert "THIRD-PARTY.md" in {file.name for file in wheel.files}
