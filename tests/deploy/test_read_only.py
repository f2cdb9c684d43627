"""In the image, unlike in an unpacked archive, the package cannot be written to either."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.deploy.standalone import CHECKOUT, OWN_MOUNTS, can_have_own_mounts

FIND_PEAKS = """
import numpy as np
from cratedig.features.peaks import find_peaks
from cratedig.settings import FingerprintSettings
print(len(find_peaks([np.random.default_rng(0).normal(0, 0.1, 16000).astype("f")], FingerprintSettings()).seconds))
"""


@pytest.mark.skipif(not can_have_own_mounts(), reason="a read-only package needs Linux's mount namespaces")
def test_kernels_compile_with_a_read_only_package_and_no_home(tmp_path):
    environment = {"PATH": os.environ["PATH"], "HOME": "/nonexistent", "TMPDIR": str(tmp_path)}
    library = shutil.copytree(CHECKOUT / "lib", tmp_path / "lib", ignore=shutil.ignore_patterns("__pycache__"))
    script = 'mount --bind -o ro "$1" "$1"; PYTHONPATH="$1" "$2" -c "$3"'
    command = [*OWN_MOUNTS, "sh", "-ec", script, "sh", library, sys.executable, FIND_PEAKS]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 0
    assert list(tmp_path.glob("cratedig-numba-*/**/*.nbi"))
