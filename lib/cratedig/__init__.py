"""Identify clips, find samples and map who sampled whom. The Spark jobs are in `cratedig.spark`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cratedig.errors import CratedigError
    from cratedig.results import Match
    from cratedig.search.handle import Index, open_index
    from cratedig.search.notebook.found import Results
    from cratedig.settings.load import load_settings

__all__ = ["CratedigError", "Index", "Match", "Results", "load_settings", "open_index"]

# Loaded on first use: the decoder's process and `--help` import this package and need none of them.
_HOMES = {
    "CratedigError": "errors",
    "Index": "search.handle",
    "Match": "results",
    "Results": "search.notebook.found",
    "load_settings": "settings.load",
    "open_index": "search.handle",
}


def __getattr__(name: str) -> Any:
    if name == "spark":
        return importlib.import_module("cratedig.spark")
    if name in _HOMES:
        return getattr(importlib.import_module(f"cratedig.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'cratedig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "spark"]
