import shutil

import pytest

from tests.reviewing import make_crate


@pytest.fixture(scope="session")
def crate(tmp_path_factory):
    """The folder of a catalog that no test changes."""
    folder = tmp_path_factory.mktemp("crate")
    make_crate(folder)
    return folder


@pytest.fixture
def root(crate, tmp_path):
    """A copy of that catalog's index."""
    return str(shutil.copytree(crate / "index", tmp_path / "index"))
