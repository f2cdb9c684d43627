"""Identify clips, find samples and map who sampled whom. The Spark jobs are in `cratedig.spark`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cratedig.errors import CratedigError
    from cratedig.results import Match
    from cratedig.search.handle import Index, open_index
    from cratedig.search.notebook.found import Results
    from cratedig.search.plays.clock import Play
    from cratedig.search.plays.cue import cue_sheet
    from cratedig.search.plays.totals import Total, play_totals
    from cratedig.search.screening.rows import Screened
    from cratedig.settings.load import load_settings

__all__ = [
    "CratedigError",
    "Index",
    "Match",
    "Play",
    "Results",
    "Screened",
    "Total",
    "cue_sheet",
    "load_settings",
    "open_index",
    "play_totals",
]

# Loaded on first use: the decoder's process and `--help` import this package and need none of them.
_HOMES = {
    "CratedigError": "errors",
    "Index": "search.handle",
    "Match": "results",
    "Play": "search.plays.clock",
    "Results": "search.notebook.found",
    "Screened": "search.screening.rows",
    "Total": "search.plays.totals",
    "cue_sheet": "search.plays.cue",
    "load_settings": "settings.load",
    "open_index": "search.handle",
    "play_totals": "search.plays.totals",
}


def __getattr__(name: str) -> Any:
    if name == "spark":
        return importlib.import_module("cratedig.spark")
    if name in _HOMES:
        return getattr(importlib.import_module(f"cratedig.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'cratedig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "spark"]
