"""A query without Spark spends most of its time importing, so it leaves out what it can."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder

# pyarrow and numba import these if they can, for features that a query does not use.
OPTIONAL_MODULES = ("pandas", "scipy.linalg")
owns_process = False  # set by `main`: a caller's process may want those features later


class _Refusal(MetaPathFinder):
    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if owns_process and fullname in OPTIONAL_MODULES:
            raise ModuleNotFoundError(f"{fullname} is left out of this query", name=fullname)


@contextmanager
def lean_imports() -> Iterator[None]:
    sys.meta_path.insert(0, refusal := _Refusal())
    try:
        yield
    finally:
        sys.meta_path.remove(refusal)


def take_over_process() -> None:
    """Imports make objects that live for ever, so collecting garbage among them is wasted."""
    global owns_process
    owns_process = True
    gc.set_threshold(200_000)
